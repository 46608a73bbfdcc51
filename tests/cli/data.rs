//! Tables, `%@ data`, `--set`, `--csv`, `--explain` and `optimize --data`.

use serde_json::json;

use crate::{Folder, Output, dyna};

const TRIPS: &str = "trip(home) min= 0.\ntrip(B) min= trip(A) + road(A,B).\noutput trip(_).\n";
const ROADS: &str = "from,to,km\nhome,café,4\ncafé,lake,1.5\nhome,lake,7\n";
const FOUND: &str = "trip(café) min= 4.\ntrip(home) min= 0.\ntrip(lake) min= 5.5.\n";

#[test]
fn a_table_in_any_encoding_is_the_facts_of_its_name() {
    let folder = Folder::with(&[("p.dyna", TRIPS)]);
    let european = ROADS.replace(',', ";").replace('.', ",");
    for (name, content) in [
        ("road.csv", format!("\u{feff}{ROADS}").into_bytes()),
        ("road.CSV", european.chars().map(|c| c as u8).collect()),
        (
            "road.tsv",
            format!("\u{feff}{}", ROADS.replace(',', "\t"))
                .encode_utf16()
                .flat_map(u16::to_le_bytes)
                .collect(),
        ),
    ] {
        folder.write(name, content);
        assert_eq!(
            folder.dyna(&format!("run p.dyna {name}")),
            Output { status: 0, out: FOUND.into(), err: "".into() }
        );
    }
    folder.write("map.txt", ROADS);
    assert_eq!(folder.dyna("run p.dyna road=map.txt").out, FOUND);
    assert_eq!(
        dyna("run examples/shortest-path.dyna road=-", ROADS).out,
        FOUND.replace("trip(home) min= 0.\n", "")
    );
}

#[test]
fn a_table_that_cannot_be_used_is_named_with_its_line() {
    let folder =
        Folder::with(&[("p.dyna", TRIPS), ("road.csv", "a,b,1\nb,c\nc,d,2"), ("roads.csv", ROADS)]);
    let ragged = folder.dyna("run p.dyna road.csv");
    assert_eq!((ragged.status, ragged.out.as_str()), (2, ""));
    assert!(ragged.err.starts_with("error: road.csv:2: column 3 is empty or missing"));
    assert!(folder.dyna("run p.dyna roads.csv").err.contains("write road=roads.csv"));
    assert_eq!(
        folder.dyna("run p.dyna none.csv").err,
        "error: cannot read none.csv: there is no such file\n"
    );
}

#[test]
fn a_program_names_its_data_relative_to_itself() {
    let program = "%@ data ../w.dyna, x=../t/a.csv.\nt += w(I) * x(I) * n.\noutput t.";
    let folder = Folder::with(&[
        ("in/p.dyna", program),
        ("w.dyna", "w(1) += 2. n += 10. nn += 1."),
        ("t/a.csv", "1,3"),
        ("x.csv", "1,4"),
    ]);
    let plain = folder.dyna("run in/p.dyna");
    assert!(
        plain.out == "t += 60.\n" && plain.err.contains("no rule reads the facts of nn/0"),
        "{plain:?}"
    );
    assert_eq!(folder.dyna("run in/p.dyna w.dyna").out, "t += 60.\n", "a file counts once");
    let replaced = folder.dyna("run in/p.dyna x.csv");
    assert!(
        replaced.out == "t += 80.\n"
            && replaced.err.contains("the facts of x/1 come from the command line")
    );
    assert_eq!(folder.dyna("run in/p.dyna --set n=1 --set x(1)=-0.5").out, "t += -1.\n");
    assert_eq!(folder.dyna("run in/p.dyna --set n").status, 2);
    let codes = |folder: &Folder| {
        folder.dyna("check in/p.dyna --json").json()["diagnostics"][0]["code"].clone()
    };
    assert_eq!(codes(&folder), "unread-facts");
    folder.write("in/p.dyna", program.replace("../w.dyna", "/dev/zero"));
    assert_eq!(codes(&folder), "unreadable-data");
}

#[test]
fn csv_keeps_text_as_text_and_reads_back() {
    let facts = "w('=1+1',1) = 2.5. w('007',-3) = 'a,b'. w(\"@x\",2) = \"say \\\"hi\\\"\". w(plain,0.5) = '-x'.";
    let folder = Folder::with(&[
        ("p.dyna", "t(X,Y) = w(X,Y).\nu :- w(\"@x\",2) == \"say \\\"hi\\\"\".\noutput t(_,_)."),
        ("f.dyna", facts),
    ]);
    let table = folder.dyna("run p.dyna f.dyna --csv").out;
    assert_eq!(
        table,
        "arg1,arg2,value\n'@x,2,\"say \"\"hi\"\"\"\n007,-3,\"a,b\"\n'=1+1,1,2.5\nplain,0.5,'-x\n"
    );
    folder.write("w.csv", table);
    assert_eq!(folder.dyna("run p.dyna w.csv"), folder.dyna("run p.dyna f.dyna"));
    let two = dyna("run - --csv", "a(1). b(2) :- a(1).");
    assert!(two.status == 2 && two.err.contains("--query 'b(_)'"));
}

#[test]
fn explain_gives_a_derivation_that_ends_even_round_a_free_cycle() {
    let text =
        "d(B) min= d(A) + e(A,B).\nd(z) min= 0.\ne(a,b) = 0. e(b,a) = 0. e(z,a) = 1. e(z,b) = 2.";
    let tree = "d(b) min= 1.  % line 1\n├─ d(a) min= 1.  % line 1\n│  ├─ d(z) min= 0.\n│  └─ e(z,a) = 1.\n└─ e(a,b) = 0.\n";
    assert_eq!(dyna("run - --explain d(b)", text).out, tree);
    let none = dyna("run - --explain d(q)", text);
    assert!(none.status == 1 && none.err.contains("d(q) has no value"));
    let reach = "r(X,Y) :- e(X,Y).\nr(X,Z) :- r(X,Y), r(Y,Z).\ne(1,2). e(2,1). e(2,3).";
    assert_eq!(dyna("run - --explain r(1,3)", reach).out.lines().count(), 5);
    let long = dyna("run - --explain f(20000)", "f(0) = 1.\nf(N) = f(N-1) for N > 0.").out;
    assert!(long.ends_with("f(0) = 1.\n") && long.lines().all(|line| line.chars().count() < 120));
}

#[test]
fn explain_gives_the_largest_contributions_to_a_sum() {
    let text = "t += I * w for 1 <= I <= 7.\nt += -12.\nw = 1.";
    let lines = dyna("run - --explain t", text).out;
    let lines: Vec<_> = lines.lines().filter(|line| !line.contains("w = 1")).collect();
    assert_eq!(
        lines[..3],
        ["t += 16.  % 8 contributions", "├─ -12 (30.0%)", "├─ 7 (17.5%)  % line 1"]
    );
    assert_eq!(lines[6..], ["└─ 3 more"]);
    let nodes = &dyna("run - --explain t --json", text).json()["explanation"];
    assert_eq!(
        nodes[0]["contributions"][1],
        json!({ "file": "-", "line": 1, "value": 7, "share": 0.175, "reads": [1] })
    );
    assert_eq!(nodes[1]["item"], "w");
    assert!(
        dyna("run - --explain t", "t += 1.\nt += 0.9 * t.").out.contains("t += 10.  % see above")
    );
}

#[test]
fn optimize_reports_the_work_that_run_then_takes() {
    let folder = Folder::with(&[
        ("p.dyna", include_str!("../../examples/cousins.dyna")),
        ("parent.csv", include_str!("../../examples/parent.csv")),
    ]);
    let before = folder.dyna("run p.dyna --stats --json").json();
    let work = &folder.dyna("optimize p.dyna --write --json").json()["work"];
    let after = folder.dyna("run p.dyna --stats --json").json();
    assert_eq!(
        [&work["before"], &work["after"]],
        [&before["stats"]["work"], &after["stats"]["work"]]
    );
    assert!(work["after"].as_u64() < work["before"].as_u64() && before["items"] == after["items"]);

    let sparse = dyna("optimize examples/forward.dyna --data examples/forward-data.dyna", "");
    assert_eq!(sparse.out, include_str!("../../examples/forward.dyna"));
    assert!(sparse.err.contains("degree 3 does not pay here"), "{}", sparse.err);
    assert!(dyna("optimize examples/forward.dyna --json", "").json()["work"].is_null());
}

#[test]
fn memory_is_told_with_its_flag_and_a_tiny_number_with_its_exponent() {
    let large = dyna("run - --max-memory 1M", "t(I) += I for 0 <= I < 1e7.");
    assert!(
        large.status == 1
            && large
                .err
                .contains("t/1 is too large for the limit of 1 MiB of memory; --max-memory")
    );
    let tiny = "p(0) += 1. p(I) += p(I-1) * 0.1 for I <= 400. output p(400).";
    assert_eq!(
        dyna("run -", tiny),
        Output { status: 0, out: "p(400) += 1e-400.\n".into(), err: "".into() }
    );
    assert_eq!(
        dyna("run - --log", tiny),
        Output { status: 0, out: "p(400) += -921.034037198.\n".into(), err: "".into() }
    );
}
