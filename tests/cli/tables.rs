//! Tables whose reading depends on the program, on other tables, or on the user's word.

use crate::{Folder, Output};

const COPY: &str = "y(A) += x(A). output y(_).";
const PATHS: &str = "path(A,B) :- x(A,B). path(A,C) :- path(A,B), x(B,C). output path(_,_).";

fn run(program: &str, table: &str, arguments: &str) -> Output {
    Folder::with(&[("p.dyna", program), ("x.csv", table)]).dyna(&format!("run p.dyna {arguments}"))
}

fn outputs(program: &str, table: &str) -> String {
    let output = run(program, table, "x.csv");
    assert_eq!((output.status, output.err.as_str()), (0, ""), "{table}");
    output.out.replace('\n', " ").trim_end().into()
}

#[test]
fn a_header_that_names_the_variables_orders_the_columns() {
    let declared = "y(A,B) += x(A,B). input x(From,To). output y(_,_).";
    for table in
        ["To,From,km\nmill,home,4", "km,from,to\n4,home,mill", ",To,km,From\n0,mill,4,home"]
    {
        assert_eq!(outputs(declared, table), "y(home,mill) += 4.");
    }
    assert_eq!(outputs("y(City) += x(City). output y(_).", "n,city\n4,rome"), "y(rome) += 4.");
    let swapped = run("y(From,To) :- x(To,From). output y(_,_).", "From,To\nhome,mill", "x.csv");
    assert!(swapped.err.contains("x.csv:1: the columns are read as x(To,From)"), "{swapped:?}");
    let partly = run(declared, "km,From,town\n4,1,2", "x.csv");
    assert!(partly.err.contains("x.csv:1: `From` is column 2 here, and argument 1"), "{partly:?}");
}

#[test]
fn an_unnamed_column_is_left_out_only_if_it_is_one_too_many() {
    assert_eq!(outputs(COPY, ",city,n\n0,rome,1"), "y(rome) += 1.");
    assert_eq!(outputs(COPY, ",n\nrome,1\nparis,2"), "y(paris) += 2. y(rome) += 1.");
    assert_eq!(outputs(COPY, ",n\n0,5\n1,7"), "y(0) += 5. y(1) += 7.");
    assert_eq!(outputs(PATHS, ",from,to\n0,5,6"), "path(5,6).");
    let either = run("t += x(A,B).", ",from,to\n0,5,6", "x.csv");
    assert!(either.err.contains("x.csv:1: the first column has no name"), "{either:?}");
}

#[test]
fn a_guess_names_its_line_and_the_way_to_settle_it() {
    let (sum, table) = ("t += x(A).", "land,2023\nrome,1\nparis,2");
    let guessed = run(sum, table, "x.csv");
    assert!(
        guessed.err.contains("x.csv:1: ")
            && guessed.err.contains("x.csv:header or x.csv:no-header")
    );
    let settled = |program: &str, arguments| run(program, table, arguments);
    for (output, total) in [
        (settled(sum, "x.csv:header"), 3),
        (settled(sum, "x=x.csv:no-header"), 2026),
        (settled("%@ data x.csv:header.\nt += x(A).", "--query t"), 3),
        (settled("%@ data \"x.csv\":no-header.\nt += x(A).", "--query t"), 2026),
    ] {
        assert_eq!((output.out, output.err.as_str()), (format!("t += {total}.\n"), ""));
    }
    assert_eq!(outputs("t += 1 for x(S).", "state1\nstate2\nstate3"), "t += 3.");
}

#[test]
fn columns_that_the_program_joins_agree_on_what_is_a_number() {
    assert_eq!(
        outputs(PATHS, "from,to\nab12,12e3\n12000,77f0"),
        "path(12000,'77f0'). path(ab12,'12e3')."
    );
    assert_eq!(outputs(PATHS, "from,to\n1,007\n7,2"), "path(1,'007'). path(7,2).");
    assert!(outputs(PATHS, "from,to\nA7,007\n007,8").contains("path('A7',8)."));
    assert!(outputs(PATHS, "from,to\n1,2.0\n2,3.0").contains("path(1,3)."));
    assert_eq!(outputs("t += x(Month,Day) * Month.", "m,d,n\n01,1,1\n12,12,1"), "t += 13.");
    let files = [
        ("p.dyna", "t += x(I) * y(I)."),
        ("x.csv", "id,n\n007,2\nA7,3"),
        ("y.csv", "id,n\n007,5\n8,7"),
    ];
    assert_eq!(Folder::with(&files).dyna("run p.dyna x.csv y.csv").out, "t += 10.\n");
    let computed = run("t += x(I) * 2 for I < 5.", "i,n\n1.0,1\n1,1", "x.csv");
    assert!(computed.err.contains("x.csv:2: `1.0` stays text"), "{computed:?}");
}

#[test]
fn dates_are_ordered() {
    let table = "date,price\n2024-01-02,7\n2024-01-03,1\n2024-01-04,5";
    assert_eq!(outputs("gain max= x(S) - x(B) for B < S.", table), "gain max= 4.");
}

#[test]
fn csv_writes_back_what_was_read() {
    for rows in [
        &["007,1", "7,1", "1.10,1", "1.1,1", "A7,1"][..],
        &["02116,1", "2116,2"],
        &["\" \",1", "\"a \",2", "a,3", "2024-01-02,4", "TRUE,5", "\"a,\"\"b\",6"],
        &["'7,1", "'=1+1,2"],
        &["'007,1", "8,2"],
        &["\"two\nlines\",1"],
    ] {
        let written = run(COPY, &format!("id,n\n{}\n", rows.join("\n")), "x.csv --csv");
        assert!(rows.iter().all(|row| written.out.contains(&format!("\n{row}\n"))), "{written:?}");
        assert_eq!(run(COPY, &written.out, "x.csv --csv"), written);
    }
}
