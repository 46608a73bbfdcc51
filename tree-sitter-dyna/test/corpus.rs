//! Runs `test/corpus` through the committed parser, so that the tests need no tree-sitter CLI.

use tree_sitter::{Parser, Query};

fn squeezed(tree: &str) -> String {
    tree.split_whitespace().collect::<Vec<_>>().join(" ")
}

#[test]
fn every_corpus_input_gives_its_tree() {
    let mut parser = Parser::new();
    parser.set_language(&tree_sitter_dyna::LANGUAGE.into()).unwrap();
    let mut cases = 0;
    for file in std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/test/corpus")).unwrap() {
        let text = std::fs::read_to_string(file.unwrap().path()).unwrap();
        let sections: Vec<_> = text.split("===\n").skip(1).collect();
        for case in sections.chunks(2) {
            let (input, expected) = case[1].split_once("\n---\n").unwrap();
            let tree = parser.parse(input, None).unwrap();
            assert_eq!(tree.root_node().to_sexp(), squeezed(expected), "{}", case[0]);
            cases += 1;
        }
    }
    assert!(cases > 10);
}

#[test]
fn the_highlight_query_fits_the_grammar() {
    let language = tree_sitter_dyna::LANGUAGE.into();
    let query = Query::new(&language, tree_sitter_dyna::HIGHLIGHTS_QUERY).unwrap();
    assert!(query.capture_names().contains(&"function"));
    assert_eq!(language.abi_version(), 14);
}
