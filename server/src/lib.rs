//! A language server and optimizer for Dyna programs.
//!
//! Each layer below uses only the layers listed before it.

mod program;

mod analysis;

mod transform;

mod eval;

mod search;

mod syntax;

mod ide;

mod cli;
mod lsp;

pub fn scratch() {
    use std::io::Read;
    let mut text = String::new();
    std::io::stdin().read_to_string(&mut text).unwrap();
    let p = syntax::Document::new(&text).program();
    let t = std::time::Instant::now();
    let o = search::optimize(p.into(), &Default::default(), &Default::default());
    eprintln!(
        "{:?} {} {} {}",
        o.stop,
        o.rewrite.degree(),
        o.rewrite.entries().len(),
        t.elapsed().as_millis()
    );
    for r in transform::Names::of(&o.rewrite).program(&o.rewrite).rules {
        println!("{r}");
    }
}
