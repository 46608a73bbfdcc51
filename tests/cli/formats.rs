//! Data as it comes: FASTA, a string, a labelled matrix and `.npy`.

use crate::{Folder, Output};

fn read(pattern: &str, name: &str, content: impl AsRef<[u8]>) -> Output {
    let folder = Folder::with(&[("p.dyna", &format!("input {pattern}. output {pattern}."))]);
    folder.write(name, content);
    folder.dyna(&format!("run p.dyna x={name}"))
}

fn facts(pattern: &str, name: &str, content: impl AsRef<[u8]>) -> String {
    let output = read(pattern, name, content);
    assert_eq!((output.status, &*output.err), (0, ""));
    output.out.replace('\n', " ")
}

#[test]
fn fasta_gives_letters_by_their_places() {
    for name in ["p.fasta", "p.FA", "p.txt"] {
        for text in [">one two\nGA\nT\n", "\u{feff}\n>one\r\nGA\r\n\r\nT"] {
            assert_eq!(facts("x(_)", name, text), "x(0) = 'G'. x(1) = 'A'. x(2) = 'T'. ");
        }
    }
    assert_eq!(
        facts("x(_,_)", "p.fasta", ">a\nGA\n>b\nT\n"),
        "x(0,0) = 'G'. x(0,1) = 'A'. x(1,0) = 'T'. "
    );
    for (text, words) in [
        (">a\nGA\n>b\nT\n", "it has 2 sequences, which do not fit x/1"),
        ("GATTACA\n", "p.fasta:1: a FASTA file starts with `>`"),
        (">a\n1 GAT\n", "has `1`, which is no letter"),
        (">a\n", "has no letters"),
        (">a\nGat\n", "warning: p.fasta:1: this sequence has small letters"),
    ] {
        let told = read("x(_)", "p.fasta", text).err;
        assert!(told.contains(words), "{told}");
    }
}

#[test]
fn a_string_takes_the_place_of_a_whole_sequence() {
    let folder = Folder::with(&[
        ("p.dyna", "x(0) = \"T\". x(7) = \"G\". g += 1 for x(I) == \"G\". output g."),
        ("one.dyna", "x = \"old\". y = x. output y."),
    ]);
    assert_eq!(folder.dyna("run p.dyna --set x=\"GAG\"").out, "g += 2.\n");
    assert_eq!(folder.dyna("run p.dyna --set x=\"GAG\" --set x(1)=\"G\"").out, "g += 3.\n");
    assert_eq!(folder.dyna("run one.dyna --set x=\"GAG\"").out, "y = \"GAG\".\n");
}

#[test]
fn a_matrix_is_read_by_its_labels() {
    for text in [
        ",a,b\na,1,-2\nb,3,4.5\n",
        "from/to;b;a\r\na;-2;1\r\nb;4,5;3\r\n",
        "\"a\"\t\"b\"\n\"a\"\t1\t-2\n\"b\"\t3\t4.5\n",
        "#  Scores, in half bits\n    a   b\na   1  -2\nb   3 4.5\n",
    ] {
        assert_eq!(
            facts("x(_,_)", "m", text),
            "x(a,a) = 1. x(a,b) = -2. x(b,a) = 3. x(b,b) = 4.5. ",
            "{text}"
        );
    }
    assert_eq!(
        facts("x(_,_)", "m", ",walk,shop,clean\nrain,0.1,,0.9\n"),
        "x(rain,clean) = 0.9. x(rain,walk) = 0.1. "
    );
    assert!(
        read("x(_,_)", "m", ",u,v,w\nrain,1,2,3\n")
            .err
            .contains("warning: m:1: this table is read as a matrix")
    );
    assert!(
        read("x(_,_)", "m", ",a,b\na,1,2\nb,3\n")
            .err
            .contains("m:3: this row has 1 value, and the matrix has 2 columns")
    );
}

#[test]
fn rows_of_keys_are_no_matrix() {
    assert_eq!(facts("x(_,_)", "m.csv", ",a,b,c\n0,5,6,7\n1,6,7,8\n"), "x(5,6) = 7. x(6,7) = 8. ");
    assert_eq!(
        facts("x(_,_)", "m.csv", "0,1,2\n1,2,3\n2,3,4\n"),
        "x(0,1) = 2. x(1,2) = 3. x(2,3) = 4. "
    );
    assert_eq!(read("x(_,_)", "m.csv", "from,to,km,toll\n0,1,5,1\n1,2,6,1\n").status, 2);
}

fn npy(dtype: &str, is_fortran: bool, shape: &str, cells: &[u8]) -> Vec<u8> {
    let order = if is_fortran { "True" } else { "False" };
    let header =
        format!("{{'descr': '{dtype}', 'fortran_order': {order}, 'shape': ({shape}), }}\n");
    [b"\x93NUMPY\x01\x00", &(header.len() as u16).to_le_bytes()[..], header.as_bytes(), cells]
        .concat()
}

#[test]
fn an_array_is_read_by_its_indices() {
    let floats: Vec<_> = [0.5, f64::NAN, 2.0].iter().flat_map(|cell| cell.to_be_bytes()).collect();
    assert_eq!(facts("x(_)", "a.npy", npy(">f8", false, "3,", &floats)), "x(0) = 0.5. x(2) = 2. ");
    assert_eq!(
        facts("x(_,_)", "a.npy", npy("|i1", true, "2, 2", &[1, 2, 3, 255])),
        "x(0,0) = 1. x(0,1) = 3. x(1,0) = 2. x(1,1) = -1. "
    );
    assert_eq!(facts("x(_)", "a.npy", npy("|b1", false, "2,", &[0, 1])), "x(1). ");
    assert_eq!(facts("x", "a.npy", npy("<u8", false, "", &[255; 8])), "x = 18446744073709551615. ");
    for (content, words) in [
        (npy("|i1", false, "1, 1", &[1]), "2 dimensions, which does not fit x/1"),
        (npy("<i8", false, "3,", &[0; 16]), "ends before its array does"),
        (npy("<i8", false, "3000000000000,", &[]), "ends before its array does"),
        (npy("<U1", false, "1,", &[65, 0, 0, 0]), "its dtype is '<U1'"),
        (b"0,1\n".into(), "it is no .npy file"),
    ] {
        let told = read("x(_)", "a.npy", content).err;
        assert!(told.contains(words), "{told}");
    }
}
