//! Picks out of `runtime.py` what a module needs.

const SOURCE: &str = include_str!("runtime.py");

/// Each with its name. The first block of the file is its imports.
fn definitions() -> impl Iterator<Item = (&'static str, &'static str)> {
    SOURCE.trim_end().split("\n\n\n").skip(1).map(|block| {
        let (_, signature) = block.split_once("def ").expect("each block defines a function");
        (&signature[..signature.find('(').expect("a function has parameters")], block)
    })
}

/// Whether the code has the name, other than in a comment, in a string or as an attribute.
pub fn mentions(code: &str, name: &str) -> bool {
    let lines = code.lines().filter(|line| !line.trim_start().starts_with('#'));
    let unquoted = lines.flat_map(|line| line.split('"').step_by(2));
    let is_in_name = |c: char| c.is_alphanumeric() || matches!(c, '_' | '.');
    let mut paths = unquoted.flat_map(|text| text.split(move |c| !is_in_name(c)));
    paths.any(|path| path.split('.').next() == Some(name))
}

/// The definitions that the code calls, directly or not: the decorator, and then the others.
pub fn needed_by(code: &str) -> (Option<&'static str>, Vec<&'static str>) {
    let mut needed: Vec<&str> = Vec::new();
    while let Some((_, block)) = definitions().find(|(name, block)| {
        !needed.contains(block) && needed.iter().chain([&code]).any(|user| mentions(user, name))
    }) {
        needed.push(block);
    }
    let mut blocks = definitions().map(|(_, block)| Some(block).filter(|own| needed.contains(own)));
    (blocks.next().flatten(), blocks.flatten().collect())
}

/// The imports that the code needs.
pub fn imports(code: &str) -> String {
    let mut text = String::from("from __future__ import annotations\n\n");
    if mentions(code, "warnings") {
        text += "import warnings\n";
    }
    let is_compiled = mentions(code, "_compiled");
    if is_compiled {
        text += "from importlib import import_module\n";
    }
    let mut math = vec!["floor", "gcd", "isinf", "isnan"];
    math.retain(|name| mentions(code, name));
    if !math.is_empty() {
        text += &format!("from math import {}\n", math.join(", "));
    }
    text += if is_compiled {
        "from typing import Any, TypeVar, cast"
    } else {
        "from typing import Any"
    };
    text += "\n\nimport numpy as np\nfrom numpy.typing import ";
    text += if mentions(code, "ArrayLike") { "ArrayLike, NDArray\n" } else { "NDArray\n" };
    text += "\nTable = NDArray[np.float64]\n";
    text + if is_compiled { "_Function = TypeVar(\"_Function\")\n" } else { "" }
}
