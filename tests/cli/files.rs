//! Files as people save them.

use std::fs;
use std::os::unix::fs::{PermissionsExt, symlink};
use std::process::Command;

use crate::{CKY, dyna, finish};

type Save = fn(&str) -> Vec<u8>;

const WAYS_TO_SAVE: [(&str, Save); 8] = [
    ("UTF-8 with a mark", |text| format!("\u{feff}{text}").into()),
    ("UTF-16LE with a mark", |text| {
        format!("\u{feff}{text}").encode_utf16().flat_map(u16::to_le_bytes).collect()
    }),
    ("UTF-16BE", |text| text.encode_utf16().flat_map(u16::to_be_bytes).collect()),
    ("Windows-1252", |text| text.chars().map(|c| c as u8).collect()),
    ("CRLF", |text| text.replace('\n', "\r\n").into()),
    ("CR", |text| text.replace('\n', "\r").into()),
    ("no final newline", |text| text.trim_end().into()),
    ("tabs and non-breaking spaces", |text| text.replace("total += ", "total\t+=\u{a0}").into()),
];

#[test]
fn any_way_of_saving_gives_the_same_result_and_survives_write() {
    let clean = CKY.replace("token", "tokén");
    let (checked, optimized) = (dyna("check - --json", &clean), dyna("optimize -", &clean).out);
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("cky.dyna");
    for (way, save) in WAYS_TO_SAVE {
        assert_eq!(dyna("check - --json", save(&clean)), checked, "{way}");
        fs::write(&path, save(&clean)).unwrap();
        assert_eq!(dyna(&format!("optimize --write {}", path.display()), "").out, "");
        assert_eq!(fs::read(&path).unwrap(), save(&optimized), "{way}");
    }
}

#[test]
fn write_keeps_the_permissions_and_the_symlink_and_leaves_nothing_behind() {
    let folder = tempfile::tempdir().unwrap();
    let (target, link) = (folder.path().join("target.dyna"), folder.path().join("link.dyna"));
    symlink("target.dyna", &link).unwrap();
    for (command, expected) in
        [("optimize --write", "b_sum += b(Y).\nt += a(X) * b_sum."), ("fmt", "t += a(X) * b(Y).\n")]
    {
        fs::write(&target, "t+=a(X)*b(Y).").unwrap();
        fs::set_permissions(&target, fs::Permissions::from_mode(0o640)).unwrap();
        assert_eq!(dyna(&format!("{command} {}", link.display()), "").status, 0);
        assert_eq!(fs::read_to_string(&target).unwrap(), expected);
        assert_eq!(fs::metadata(&target).unwrap().permissions().mode() & 0o777, 0o640);
        assert!(link.is_symlink() && fs::read_dir(folder.path()).unwrap().count() == 2);
    }
}

#[test]
fn what_is_not_a_program_is_refused_clearly() {
    let huge = vec![b' '; (64 << 20) + 1];
    for (bytes, reason) in [
        (&b"\x7fELF\0\0 and more of it"[..], "not a text file"),
        (b"\xff\xfea", "UTF-16"),
        (&huge, "limit of 64 MiB"),
    ] {
        let result = dyna("optimize -", bytes);
        assert!(
            result.status == 2 && result.out.is_empty() && result.err.contains(reason),
            "{result:?}"
        );
    }
}

#[test]
fn an_empty_file_is_a_program() {
    assert_eq!(
        (
            dyna("optimize -", "").status,
            dyna("check - --json", "% nothing").json()["degree"].as_u64()
        ),
        (0, Some(0))
    );
}

#[test]
fn two_hundred_thousand_facts_are_ordinary() {
    let roads: String = (0..200_000).map(|n| format!("road({n},{}) min= 2.\n", n + 1)).collect();
    let result = dyna(
        "run - --query dist(200000)",
        format!("dist(0) min= 0.\ndist(J) min= dist(I) + road(I,J).\n{roads}"),
    );
    assert_eq!(result.out, "dist(200000) min= 400000.\n");
}

#[test]
fn check_and_fmt_walk_a_folder() {
    let folder = tempfile::tempdir().unwrap();
    let (root, untidy) = (folder.path(), "t+=a(X).");
    let run = |arguments: &[&str]| {
        finish(Command::new(env!("CARGO_BIN_EXE_dyna-lsp")).args(arguments).current_dir(root), b"")
    };
    let empty = run(&["check", "."]);
    assert_eq!((empty.status, empty.err.trim()), (2, "error: there is no .dyna file in ."));

    let (programs, others) =
        (["a.dyna", "deep/er/b.dyna"], [".git/c.dyna", "target/d.dyna", "e.txt"]);
    for name in programs.iter().chain(&others) {
        fs::create_dir_all(root.join(name).parent().unwrap()).unwrap();
        fs::write(root.join(name), untidy).unwrap();
    }
    for (target, link) in [("a.dyna", "same.dyna"), (".", "circle"), ("gone", "broken.dyna")] {
        symlink(target, root.join(link)).unwrap();
    }
    let checked = run(&["check", ".", "--json"]);
    let file = |line| serde_json::from_str::<serde_json::Value>(line).unwrap()["file"].take();
    assert_eq!(checked.out.lines().map(file).collect::<Vec<_>>(), ["./a.dyna", "./deep/er/b.dyna"]);
    assert_eq!([checked.status, run(&["fmt", ".", "--check"]).status], [0, 1]);
    assert_eq!(run(&["fmt", "."]).status, 0);
    let text = |name| fs::read_to_string(root.join(name)).unwrap();
    assert_eq!(programs.map(text), ["t += a(X).\n"; 2]);
    assert_eq!(others.map(text), [untidy; 3]);
}
