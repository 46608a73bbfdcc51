//! Holds each way of storing a table against the general engine: whole, in a ring, a batch item at a time,
//! replayed from checkpoints, fetched for `$key`, as a band, as a triangle, and as a list of edges.

use super::{agreed, attempt_in_turn, by_joins, dense, sequence};
use crate::{Engine, Explanation, Progress, Settings, Wanted};
use dyna_core::program::{Predicate, Rows, Symbol, Table, Term};
use dyna_testing::{Choices, check, program};

/// `@` stands for the keys of the batch, and `#` for the product.
const STEPS: [&str; 21] = [
    "h(@I,J+K) ← h(@I-1,J) # y(K) for I <= n, J + K <= m, K < 3",
    "h(@I,J) ← h(@I-1,J-1) # s(x(@I-1),y(J-1))",
    "h(@I,J) ← h(@I-1,J) # 2 for I <= n",
    "h(@I,J) ← h(@I,J-1) # c for J <= m",
    "h(@I,J) ← h(@I-2,J+1) # y(J) for I <= n, J >= 0",
    "h(@I,J) ← e(@I,J)",
    "h(@I,J) ← f(@I,J) # 1",
    "h(@I,J) ← h(@I-1,J) # cost(@I,J)",
    "h(@I,J) ← h(@I,J-1) # cost(@I,J)",
    "h(@I+1,J+y(I)) ← h(@I,J) # 1 for I < n, J + y(I) <= m",
    "h(@I,J) ← h(@K,J) # c for K < I <= n",
    "h(@I,J) ← h(@I,J-1) # 3 for abs(I - J) <= 2, J <= m",
    "e(@I,J) ← h(@I-1,J) # c for I <= n, abs(I - J) <= 20",
    "e(@I,J) ← e(@I-1,J) # 1 for I <= x(@0) + 3",
    "f(@I,J) ← h(@I,J-1) # c for J <= m",
    "f(@I,J) ← f(@I,J-1) # 1 for 5 < J < m - 3",
    "f(@I,J+1) ← f(@I,J) # c for J < m",
    "f(@I,J) ← e(@I,J-1) # 2 for J <= m",
    "f(@I,J-1) ← f(@I,J) # c for J > 0",
    "f(@I,J) ← h(@I-1,J) # 1 for I <= n",
    "h(@I,J) ← h(@I-1,J) # 1 for I <= n, not h(@I-1,J+1)",
];

const STARTS: [&str; 4] = [
    "h(@0,0) ← 1 for _ is x(@0)",
    "h(@I,J) ← 1 for 0 <= I <= n, 0 <= J <= m, _ is x(@0)",
    "h(@0,J) ← y(J) for _ is x(@0)",
    "h(@I,I) ← x(@I)",
];

const READERS: [&str; 8] = [
    "r(@0) ← h(@n,m).",
    "r(@0) ← h(@I,J).",
    "r(@J) ← h(@n-1,J).",
    "r(@I) ← h(@I,J) # h(@I-1,J).",
    "r(@I) ← h(@I,2) # h(@1,I).",
    "g(@I,J) ← h(@I,J) # y(J). r(@J) ← g(@2,J).",
    "t ← h(@I,J). r(@J) ← h(@2,J) # t.",
    "r(@0) ← f(@I,J). r(@1) ← e(@I,3). r(@2) ← h(@2,J).",
];

/// A recurrence over a grid, of the kind that aligners have, with its data.
fn alignment(choices: &mut Choices, has_keys: bool) -> String {
    let semirings = [("max=", "+"), ("min=", "+"), ("max=", "+"), ("+=", "*")];
    let (aggregator, product) = choices.pick(&semirings[..if has_keys { 3 } else { 4 }]);
    let start_key = if has_keys && !choices.one_in(3) { " with_key 7" } else { "" };
    let mut text = format!("{}{start_key}.\n", choices.pick(&STARTS));
    let keys = [" with_key J", " with_key up", " with_key [I + 1, left]"];
    let odd_key = choices.pick(&["", "", " with_key [J, $key(h(@0,0))]"]);
    for _ in 0..2 + choices.below(6) {
        let mut rule = choices.pick(&STEPS).to_string();
        if has_keys {
            rule += if choices.one_in(4) { odd_key } else { choices.pick(&keys) };
        }
        text += &format!("{rule}.\n");
    }
    text += "cost(@I,J) = abs(x(@I) - y(J)).\n";
    text += if has_keys {
        "r(@I) = $key(h(@I,J)) for _ is x(@I), J is I + 1."
    } else {
        choices.pick(&READERS)
    };
    text += "\ninput n; m; c; x(@_); y(_); s(_,_); e(@_,_); f(@_,_).\noutput r(@_).\n";
    let (rows, columns, is_batch) =
        (choices.pick(&[3, 6, 11]), choices.pick(&[4, 9, 45]), choices.one_in(2));
    let cost = if product == "+" { choices.pick(&["-2", "1", "-0.5", "0", "-inf"]) } else { "0.5" };
    text += &format!(
        "n = {rows}. m = {columns}. c = {cost}. {}",
        sequence("y", columns, 3, choices.pick(&[99, 7]))
    );
    for item in 0..if is_batch { 3 } else { 1 } {
        let key = if is_batch { format!("{item},") } else { String::new() };
        text.extend((0..rows - item).map(|row| format!("x({key}{row}) = {}. ", choices.below(3))));
    }
    text.extend(
        (0..9).map(|pair| format!("s({},{}) = {}. ", pair / 3, pair % 3, choices.below(5))),
    );
    let text = text
        .replace("@_", if is_batch { "_,_" } else { "_" })
        .replace('@', if is_batch { "A," } else { "" });
    text.replace('←', aggregator).replace('#', product)
}

#[test]
fn the_engines_agree_on_random_windows() {
    check(400, 0.5, |choices| {
        agreed(&alignment(choices, false), &[], false).is_some_and(|run| !run.outputs.is_empty())
    });
}

#[test]
fn the_engines_agree_on_random_keys() {
    check(150, 0.4, |choices| {
        agreed(&alignment(choices, true), &[], false)
            .is_some_and(|run| matches!(run.engine, Engine::Both(_)) && !run.outputs.is_empty())
    });
}

#[test]
fn the_engines_agree_on_random_bands_and_triangles() {
    const BANDS: [&str; 7] = [
        "h(I,J) ← h(I-1,J-1) # x(I)",
        "h(I,J) ← h(I-1,J) # 2 for abs(I - J) <= w, I <= n",
        "h(I,J) ← h(I,J-1) # y(J) for abs(I - J) <= w",
        "h(I,J+1) ← h(I,J) # x(J) for -1 <= J - I < w",
        "h(I,J) ← h(I-2,J-1) # y(I) for I - w <= J <= I + 2",
        "h(I,J) ← h(I-1,K) # y(K) for abs(I - J) <= 1, I <= n",
        "h(I,I+1) ← y(I)",
    ];
    const TRIANGLES: [&str; 6] = [
        "h(I,I+1) ← x(I)",
        "h(I,J) ← h(I,K) # h(K+1,J) # y(K)",
        "h(I-1,J) ← h(I,J) # x(I-1)",
        "h(I,J+1) ← h(I,J) # y(J)",
        "h(I,J) ← h(I+1,J-1) # 2 for x(I) == y(J-1)",
        "h(I,J) ← x(K) for 0 <= I <= K < J <= n",
    ];
    check(300, 0.7, |choices| {
        let (aggregator, product) = choices.pick(&[("max=", "+"), ("min=", "+"), ("+=", "*")]);
        let (start, steps) = choices
            .pick(&[("h(0,0) ← 1.", &BANDS[..]), ("h(I,I) ← 1 for 0 <= I <= n.", &TRIANGLES[..])]);
        let mut text = format!("{start}\n");
        (0..1 + choices.below(4)).for_each(|_| text += &format!("{}.\n", choices.pick(steps)));
        text += choices.pick(&[
            "output h(_,_).",
            "r(I) ← h(I,J) # h(J,I). output r(_).",
            "r(J) ← h(n-J,J) # y(J). r(I) ← h(I,3). output r(_).",
            "g(I,J) ← h(I,J). g(I,J) ← g(I+1,J) # h(I,J). output g(_,_).",
        ]);
        let (length, width) = (choices.pick(&[2, 7, 19]), choices.below(4));
        let data = sequence("x", length, 3, choices.pick(&[99, 5])) + &sequence("y", length, 4, 99);
        let text = format!("{text}\nn = {length}. w = {width}. {data}");
        agreed(&text.replace('←', aggregator).replace('#', product), &[], false)
            .is_some_and(|run| !run.outputs.is_empty())
    });
}

#[test]
fn the_engines_agree_on_random_sums_over_a_sparse_graph() {
    check(20, 0.7, |choices| {
        let (nodes, degree) = (300 + choices.below(200) as u32, 1 + choices.below(3) as u32);
        let targets =
            |from: u32| (0..degree).map(move |turn| (from + 1 + 97 * turn * turn) % nodes);
        let cells: Vec<u32> =
            (0..nodes).flat_map(|from| targets(from).flat_map(move |to| [from, to])).collect();
        let rows = Rows {
            predicate: Predicate { name: Symbol::new("link"), arity: 2 },
            terms: (0..nodes).map(|node| Term::integer(node.into())).collect(),
            count: cells.len() / 2,
            cells,
        };
        let start =
            choices.pick(&["r(V) += 0.5 for 0 <= V < 300.", "r(0) += 1.", "r(V) += 1 / out(V)."]);
        let step = choices.pick(&[
            "r(V) += 0.85 * r(U) / out(U) for link(U,V).",
            "r(U) += r(V) * 0.25 for link(U,V), U != V.",
            "r(V) += 0.1 * r(U) for link(U,V). r(U) += 0.1 * r(V) / out(U) for link(U,V).",
        ]);
        let text =
            format!("out(U) += 1 for link(U,V). {start} {step} input link(_,_). output r(_).");
        agreed(&text, &[&Table { rows, values: None }], false).is_some()
    });
}

/// The value of each item, and how many ways it has.
fn nodes(explanation: &Explanation) -> Vec<(String, f64, usize)> {
    let nodes = explanation.nodes.iter();
    nodes
        .map(|node| {
            (
                node.item.to_string(),
                node.value.to_string().parse().expect("a number"),
                node.way_count,
            )
        })
        .collect()
}

#[test]
fn the_engines_agree_on_random_explanations() {
    check(200, 0.5, |choices| {
        let (text, is_brief) = (alignment(choices, false), choices.one_in(2));
        let (program, settings) =
            (program(&text), Settings { explains: true, ..Settings::default() });
        let Some(Ok(ours)) = dense(&program, &[], &Settings { is_brief, ..settings }) else {
            return false;
        };
        let items = ours.explanation.nodes.iter().map(|node| node.item.clone()).collect();
        let theirs = attempt_in_turn(&program, &[], &Wanted::Matching(items), &settings, &by_joins)
            .expect(&text)
            .explanation;
        let known = nodes(&theirs);
        for (node, (item, value, count)) in
            ours.explanation.nodes.iter().zip(nodes(&ours.explanation))
        {
            let at = known
                .iter()
                .position(|(other, ..)| *other == item)
                .unwrap_or_else(|| panic!("{item} has no value\n{text}"));
            assert!(
                value == known[at].1 || (value / known[at].1 - 1.0).abs() < 1e-9,
                "{item}\n{text}"
            );
            assert!(
                is_brief || count == 0 || count == known[at].2,
                "{item} has {count} ways, not {}\n{text}",
                known[at].2
            );
            // Under `min=` and `max=`, the way that is shown gives the value, from the items that it names.
            if let ([way], true) = (&node.ways[..], node.aggregator.ranks()) {
                let rule = &program.rules[way.rule.expect("there are no tables")];
                let reads = way.reads.iter().map(|&read| &ours.explanation.nodes[read]);
                let facts: String =
                    reads.map(|read| format!("{} = {}. ", read.item, read.value)).collect();
                assert_eq!(way.value, node.value, "{item}\n{text}");
                assert!(
                    rule.is_ground_fact() || fires(&rule.to_string(), &facts, &text, &item, value),
                    "{item} from {facts}\n{text}"
                );
            }
        }
        ours.explanation.nodes.len() > 3
    });
}

#[test]
fn a_derivation_is_found_where_a_scan_has_rounded_huge_terms_that_cancel() {
    let program = program(
        "h(I,0) max= 700000000000.7 + I * 0.001 for 0 <= I <= 300. output h(300,7). \
        h(I,J) max= h(I,J-1) - 100000000000.1 for J <= 300. h(I,J) max= h(I-1,J) - 5 for I <= 300.",
    );
    let run = dense(&program, &[], &Settings { explains: true, ..Settings::default() });
    let items = nodes(&run.unwrap().unwrap().explanation).into_iter().map(|(item, ..)| item);
    assert!(items.eq((0..=7).rev().map(|column| format!("h(300,{column})"))));
}

#[test]
fn rows_are_replayed_after_a_later_stage_has_widened_the_cells() {
    let program = program(
        "h(0,J) max= 0 for 0 <= J <= 20. h(I,J) max= e(I,J). u(I) = mod(I,3) for -1 <= I <= 20. \
        e(I,J) max= h(I-1,J) + u(J) + u(I) + u(J-1) + u(I-1) for I <= 20. \
        top max= h(20,J). z max= top + 0.5. output z.",
    );
    let run = dense(&program, &[], &Settings { explains: true, ..Settings::default() });
    let nodes = nodes(&run.unwrap().unwrap().explanation);
    assert_eq!(nodes[0], ("z".into(), 100.5, 1));
    assert_eq!(nodes.iter().filter(|(item, ..)| item.starts_with("h(")).count(), 21);
}

/// Whether the rule gives the item this value from these facts alone, apart from the sizes.
fn fires(rule: &str, facts: &str, text: &str, item: &str, value: f64) -> bool {
    let sizes = text[text.find("n = ").expect("the data has sizes")..]
        .split_inclusive(". ")
        .take(2)
        .collect::<String>();
    let rule = rule.replace("_ is x(0)", "true").replace("x(0) + 3", "99");
    let text = format!("new_{rule} {facts} {sizes} input h(_,_); h(_,_,_). output new_{item}.");
    let program = program(&text);
    let run =
        crate::run(&program, &[], &Wanted::Matching(program.outputs.clone()), &Settings::default())
            .expect(&text);
    run.outputs.iter().any(|output| output.values[0].to_string().parse() == Ok(value))
}

const GOTOH: &str = "h(A,0,0) max= 0 for 0 <= A < count. h(A,I,J) max= h(A,I-1,J-1) + 3 * (x(I-1+A) == x(2*J)) - 1 for I <= n. \
    h(A,I,J) max= e(A,I,J). h(A,I,J) max= f(A,I,J). \
    e(A,I,J) max= h(A,I-1,J) - 3 for I <= n. e(A,I,J) max= e(A,I-1,J) - 1 for I <= n. \
    f(A,I,J) max= h(A,I,J-1) - 3 for J <= n. f(A,I,J) max= f(A,I,J-1) - 1 for J <= n. \
    score(A) max= h(A,n,n). n = 900. count = 5.";

#[test]
fn a_batch_in_windows_gives_what_whole_tables_give_in_a_hundredth_of_the_memory() {
    let run = |outputs: &str| {
        let program =
            program(&format!("{GOTOH} {} output {outputs}.", sequence("x", 1802, 4, 9999)));
        let most = std::cell::Cell::new(0);
        let watch = |progress: Progress| {
            most.set(progress.memory.max(most.get()));
            true
        };
        // Statistics need every table whole.
        let settings = |gathers_statistics| Settings {
            gathers_statistics,
            watch: &watch,
            ..Settings::default()
        };
        [false, true].map(|is_whole| {
            let run = dense(&program, &[], &settings(is_whole)).unwrap().unwrap();
            (run.outputs[0].values.clone(), run.firings, most.take())
        })
    };
    let [(values, firings, memory), whole] = run("score(_)");
    assert_eq!((values.len(), &values, &firings), (5, &whole.0, &whole.1));
    assert!(100 * memory < whole.2, "{memory} against {}", whole.2);
}

#[test]
fn a_sweep_over_widths_inside_a_window_keeps_its_keys() {
    let rules = "f(0,I,J) += w(I) * w(J). f(T+1,I,J) += f(T,I,J) for T < 3. \
        f(T,I,J) += f(T,I+2,J+1) * f(T,I-1,J-2) * w(I) * w(J) for T <= 3. r(I) += f(3,I,J). output r(_).";
    assert!(agreed(&format!("{rules} {}", sequence("w", 7, 3, 99)), &[], false).is_some());
}
