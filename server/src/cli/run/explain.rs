//! `run --explain`: an explanation as a tree, or as JSON.

use std::collections::VecDeque;
use std::io::{self, Write};

use serde_json::{Value, json};

use crate::cli::data::Project;
use crate::cli::json;
use dyna_core::wording::{amount, counted};
use dyna_driver::data::Linked;
use dyna_driver::running::fact;
use dyna_eval::{Explanation, Node, Way};

/// Levels after which a branch goes on as a tree of its own, so that a long path stays on the screen.
const DEEPEST: usize = 24;

struct Tree<'a> {
    nodes: &'a [Node],
    project: &'a Project,
    linked: &'a Linked<'a>,
    out: &'a mut dyn Write,
    is_shown: Vec<bool>,
    postponed: VecDeque<usize>,
}

/// Where a line stands: what it starts with, and what the lines below it start with.
#[derive(Default)]
struct Branch {
    lead: String,
    indent: String,
    depth: usize,
}

impl Branch {
    fn child(&self, is_last: bool) -> Branch {
        let (fork, stem) = if is_last { ("└─ ", "   ") } else { ("├─ ", "│  ") };
        Branch {
            lead: self.indent.clone() + fork,
            indent: self.indent.clone() + stem,
            depth: self.depth + 1,
        }
    }
}

pub fn print(
    explanation: &Explanation,
    project: &Project,
    linked: &Linked,
    out: &mut dyn Write,
) -> io::Result<()> {
    let (nodes, is_shown) = (&explanation.nodes, vec![false; explanation.nodes.len()]);
    let mut tree = Tree { nodes, project, linked, out, is_shown, postponed: VecDeque::new() };
    for root in 0..explanation.roots {
        tree.postponed.push_back(root);
        let mut is_first = root == 0;
        while let Some(number) = tree.postponed.pop_front() {
            if !std::mem::take(&mut is_first) {
                writeln!(tree.out)?;
            }
            tree.is_shown[number] = true;
            tree.derivation(&nodes[number], &Branch::default())?;
        }
    }
    Ok(())
}

impl Tree<'_> {
    fn line(&mut self, branch: &Branch, text: &str, remark: &str) -> io::Result<()> {
        writeln!(
            self.out,
            "{}{text}{}{remark}",
            branch.lead,
            if remark.is_empty() { "" } else { "  % " }
        )
    }

    /// The rule's place, unless it only states a fact.
    fn source(&self, way: &Way) -> String {
        let rule = way.rule.filter(|&rule| !self.linked.program.rules[rule].is_ground_fact());
        match rule.map(|rule| &self.linked.origins[rule]) {
            Some(origin) if origin.file.is_none() => {
                format!("line {}", self.project.place(origin).1)
            }
            Some(origin) => {
                format!("{}:{}", self.project.place(origin).0, self.project.place(origin).1)
            }
            None => String::new(),
        }
    }

    fn derivation(&mut self, node: &Node, branch: &Branch) -> io::Result<()> {
        let text = label(node);
        if let [way] = &node.ways[..] {
            self.line(branch, &text, &self.source(way))?;
            return self.reads(way, true, branch);
        }
        self.line(branch, &text, &counted(node.way_count, "contribution"))?;
        let others = node.way_count - node.ways.len();
        for (at, way) in node.ways.iter().enumerate() {
            let branch = branch.child(others == 0 && at + 1 == node.ways.len());
            let share =
                way.share.map_or(String::new(), |share| format!(" ({:.1}%)", 100.0 * share));
            self.line(&branch, &format!("{}{share}", way.value), &self.source(way))?;
            self.reads(way, at == 0, &branch)?;
        }
        if others > 0 {
            self.line(&branch.child(true), &format!("{} more", amount(others as f64)), "")?;
        }
        Ok(())
    }

    fn reads(&mut self, way: &Way, is_followed: bool, branch: &Branch) -> io::Result<()> {
        for (at, &number) in way.reads.iter().enumerate() {
            let (node, branch) = (&self.nodes[number], branch.child(at + 1 == way.reads.len()));
            let is_leaf = node.ways.len() < 2 && node.ways.iter().all(|way| way.reads.is_empty());
            if !is_followed || node.ways.is_empty() {
                self.line(&branch, &label(node), "")?;
            } else if !is_leaf && std::mem::replace(&mut self.is_shown[number], true) {
                let place =
                    if self.postponed.contains(&number) { "see below" } else { "see above" };
                self.line(&branch, &label(node), place)?;
            } else if !is_leaf && branch.depth >= DEEPEST {
                self.postponed.push_back(number);
                self.line(&branch, &label(node), "see below")?;
            } else {
                self.derivation(node, &branch)?;
            }
        }
        Ok(())
    }
}

fn label(node: &Node) -> String {
    fact(node.item.to_string(), node.aggregator, &node.value)
}

/// A list in which `reads` are indices, since a path is deeper than a parser of JSON will go.
pub fn as_json(explanation: &Explanation, project: &Project, linked: &Linked) -> Value {
    let way = |way: &Way| {
        let (file, line) = way.rule.map(|rule| project.place(&linked.origins[rule])).unzip();
        json!({ "file": file, "line": line, "value": json::rounded(&way.value), "share": way.share, "reads": way.reads })
    };
    let node = |node: &Node| {
        let shown: Value = node.ways.iter().map(way).collect();
        json!({ "item": node.item.to_string(), "value": json::rounded(&node.value), "firings": node.way_count, "contributions": shown })
    };
    explanation.nodes.iter().map(node).collect()
}
