use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::testing::{CKY, program, programs_in};
use dyna_core::analysis::*;
use dyna_core::program::{Rule, Symbol};
use dyna_driver::Snapshot;

#[test]
fn degrees_count_variables() {
    let degree = |wanted| {
        programs_in("paper")
            .into_iter()
            .find(|(name, ..)| name == wanted)
            .map(|(_, text, _)| program(&text).degree())
    };
    assert_eq!([degree("chain-10"), degree("cky4"), degree("cky3")], [Some(11), Some(8), Some(6)]);
    assert_eq!(program("t += a(_,_) * b(X,f(X)).").degree(), 3);
}

#[test]
fn a_variable_that_the_others_fix_costs_nothing() {
    for (text, degree, folded) in [
        ("w(I,J) += w(P,Q) for I is P + 1, J is Q.", 2, 2),
        ("t += a(A) * b(B) * c(C) for A + B + C == n.", 2, 2),
        ("t += a(A) * b(B) * c(C) * d(D) for A + B + C + D == n.", 3, 2),
        ("t(Y) += a(T) * emit(Y,W) for W is word(T).", 2, 2),
        ("t += a(A) * b(B) for A * B == n.", 2, 2),
        ("t += a(A) * b(B) for A == B, B == A.", 1, 1),
        ("t += a(I) * b(J) for x(I) == y(J).", 2, 2),
        ("ways(A+B+C+D+E+F+G+H) += d(A) * d(B) * d(C) * d(D) * d(E) * d(F) * d(G) * d(H).", 8, 2),
        ("t(A*B*C) += d(A) * d(B) * d(C).", 3, 3),
        ("t(I) += (a(I,J) + b(K)) * c(J,K).", 3, 3),
        ("t = a(I) * b(J).", 2, 2),
        ("t max= a(I) + b(J) + c(K) with_key [I,J].", 3, 2),
    ] {
        let rule = &program(text).rules[0];
        assert_eq!(
            (rule.degree(), Folder::default().lowest_degree(rule).degree()),
            (degree, folded),
            "{text}"
        );
    }
}

#[test]
fn only_a_variable_that_nothing_else_binds_runs_over_the_integers() {
    for (text, ranged, unbound) in [
        ("t += 1 for 0 <= I < J < n.", vec![0, 1], vec![]),
        ("t += f(I) for 0 <= I < J < n.", vec![1], vec![]),
        ("t(J) += 1 for 0 <= I < n, J is I / 2.", vec![1], vec![]),
        ("t += f(I) for abs(I - J) <= 2.", vec![1], vec![]),
        ("t += f(I) for I < J.", vec![], vec![1]),
        ("t += f(I*J).", vec![], vec![0, 1]),
    ] {
        assert_eq!(Binding::of(&program(text).rules[0]), Binding { ranged, unbound }, "{text}");
    }
}

#[test]
fn offsets_and_ranges_keep_their_domains() {
    let text = "%@ size p(k,k); obs(n).\na(0,Y) += p(0,Y).\na(T+1,Y) += a(T,X) * p(X,Y) * obs(T).\nm(I,J) += 1 for 0 <= I < size, J is I + 1.";
    assert_eq!(domains_of(text, 1), ["n", "k", "k"]);
    let snapshot = Snapshot::of(text);
    assert_eq!(snapshot.cost(snapshot.program()).time.to_string(), "O(k²n + size)");
}

#[test]
fn splitting_off_a_constant_eliminates_nothing() {
    assert_eq!(eliminable_variables(&program("t += 0.5 * k * a(X,Y) * b(X).").rules[0]), [1]);
}

#[test]
fn equations_bind_either_way_and_a_comparison_on_one_side_does_not() {
    let rule = &program("t(A,B,C,D) += f(X) for B = g(A), A is X + 1, C < X, X is D.").rules[0];
    assert_eq!(unbound_variables(rule), [2]);
}

fn random_rule(rng: &mut Xoshiro256PlusPlus, factors: usize, with_condition: bool) -> Rule {
    let variables = rng.random_range(2..=factors + 2);
    let mut used = Vec::new();
    let mut item = |_| {
        let args: Vec<_> = (0..rng.random_range(1..=3))
            .map(|_| format!("V{}", rng.random_range(0..variables)))
            .collect();
        used.extend(args.clone());
        format!("f({})", args.join(","))
    };
    let body: Vec<_> = (0..factors).map(&mut item).collect();
    let mut pick = || used[rng.random_range(0..used.len())].clone();
    let condition =
        if with_condition { format!(" for {} < {}", pick(), pick()) } else { String::new() };
    let head = [pick(), pick(), "x".into()][factors % 3..].join(",");
    Rule::clone(&program(&format!("t({head}) += {}{condition}.", body.join(" * "))).rules[0])
}

/// The least cost over every way to group the subgoals into a tree of rules, of any width.
fn exhaustive(rule: &Rule, sizes: &[f64]) -> f64 {
    let masks: Vec<u32> = rule
        .items()
        .map(|(_, item)| item.variable_arguments().fold(0, |mask, (_, var)| mask | 1 << var))
        .collect();
    let all = (1usize << masks.len()) - 1;
    let variables = |set: usize| {
        (0..masks.len()).filter(|at| set >> at & 1 == 1).fold(0, |mask, at| mask | masks[at])
    };
    let size = |mask: u32| {
        (0..sizes.len()).filter(|var| mask >> var & 1 == 1).map(|var| sizes[var]).product::<f64>()
    };
    // For each set of subgoals: each set of variables that its parts can show, at the least cost.
    let mut ways = vec![std::collections::BTreeMap::<u32, f64>::new(); all + 1];
    for set in 1..=all {
        let mut own = std::collections::BTreeMap::new();
        if set.is_power_of_two() {
            own.insert(variables(set), 0.0);
        }
        let mut offer = |shown: u32, cost: f64| {
            _ = own
                .entry(shown)
                .and_modify(|known: &mut f64| *known = known.min(cost))
                .or_insert(cost)
        };
        for left in (1..set).filter(|left| left & set == *left && *left < set ^ left) {
            for (first, second) in ways[left]
                .iter()
                .flat_map(|first| ways[set ^ left].iter().map(move |second| (first, second)))
            {
                offer(first.0 | second.0, first.1 + second.1);
            }
        }
        let as_rule =
            own.iter().map(|(&shown, cost)| cost + size(shown)).fold(f64::INFINITY, f64::min);
        if set == all {
            return as_rule;
        }
        let interface = variables(set) & (variables(all ^ set) | ((1 << rule.head_degree()) - 1));
        own.entry(interface).and_modify(|known| *known = known.min(as_rule)).or_insert(as_rule);
        // Showing more variables never helps a way that already costs more than a rule of its own.
        own.retain(|_, cost| *cost <= as_rule);
        ways[set] = own;
    }
    unreachable!()
}

/// Carries a plan out with real folds, and gives each resulting rule.
fn carried_out(rule: &Rule, folding: &Folding) -> Vec<Rule> {
    let (mut rest, mut rules) = (rule.clone(), Vec::new());
    for factors in &folding.helpers {
        let split = split(&rest, factors, Symbol::new("h")).unwrap();
        rules.push(split.helper);
        rest = split.rest;
    }
    rules.into_iter().chain([rest]).collect()
}

#[test]
fn the_chosen_folding_costs_no_more_than_an_exhaustive_searchs() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(5);
    for case in 0..200 {
        let rule = random_rule(&mut rng, 1 + case % 10, false);
        let sizes: Vec<f64> = (0..rule.degree())
            .map(|_| [1, 2, 3, 7, 30, 100][rng.random_range(0..6)].into())
            .collect();
        let size_of =
            |name: &Symbol| sizes[rule.names.iter().position(|known| known == name).unwrap()];
        let rules = carried_out(&rule, &Folder::default().fewest_operations(&rule, &sizes));
        let cost: f64 =
            rules.iter().map(|rule| rule.names.iter().map(size_of).product::<f64>()).sum();
        assert_eq!(cost, exhaustive(&rule, &sizes), "{rule} with {sizes:?}");
    }
}

#[test]
fn the_width_test_agrees_with_the_best_folding_which_real_folds_can_follow() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(6);
    for case in 0..400 {
        let rule = random_rule(&mut rng, 1 + case % 20, case % 7 < 2);
        let mut folder = Folder::default();
        let (folding, shape) = (folder.lowest_degree(&rule), Shape::of(&rule));
        let degree = folding.degree();
        assert_eq!(
            carried_out(&rule, &folding).iter().map(Rule::degree).max(),
            Some(degree),
            "{rule}"
        );
        assert!(
            folder.fits(&rule, &shape, degree) && !folder.fits(&rule, &shape, degree - 1),
            "{rule}"
        );
    }
}

fn domains_of(text: &str, rule: usize) -> Vec<String> {
    let snapshot = Snapshot::of(text);
    snapshot
        .domains()
        .of_variables(&snapshot.program().rules[rule])
        .iter()
        .map(ToString::to_string)
        .collect()
}

#[test]
fn positions_that_share_variables_form_a_domain() {
    assert_eq!(domains_of(CKY, 1), ["A", "I", "I", "A", "A", "I"]);
}

#[test]
fn a_position_takes_the_union_and_a_variable_the_smaller() {
    let text = "%@ size a(k); b(v); c(n).\n%@ size k = 5, v = 9, n = 7.\np(X) += a(X).\np(X) += b(X).\nt += p(X).\nt += b(X) * c(X).";
    assert_eq!(
        (domains_of(text, 2), domains_of(text, 3)),
        (vec!["k ∪ v".into()], vec!["n".into()])
    );
}

#[test]
fn known_constants_are_counted() {
    let many: String = (0..1000).map(|n| format!("c({}).\n", n % 700)).collect();
    for (facts, count) in [("c(red). c(green). c(blue). c(red).", 3.0), (&many, 700.0)] {
        let snapshot = Snapshot::of(&format!(
            "t += c(X) * f(X).\n{facts}\ninput f(_).\n%@ size f(n). \n%@ size n = 5000."
        ));
        assert_eq!(
            snapshot.domains().of_variables(&snapshot.program().rules[0])[0].magnitude(),
            Some(count)
        );
    }
}

#[test]
fn cky_costs_what_the_paper_says_before_and_after() {
    let sizes = "%@ size token(k,n,n); rule(k,k,k); length(n).\n";
    let folded = CKY.replace(
        "rule(A,B,C) * span(B,I,J) * span(C,J,K).",
        "h(A,C,I,J) * span(C,J,K).\nh(A,C,I,J) += rule(A,B,C) * span(B,I,J).",
    );
    let cost = |text: String| {
        let snapshot = Snapshot::of(&text);
        let cost = snapshot.cost(snapshot.program());
        format!("{} in {}", cost.time, cost.space)
    };
    assert_eq!(cost(format!("{sizes}{CKY}")), "O(k³n³) in O(kn²)");
    assert_eq!(cost(format!("{sizes}{folded}")), "O(k²n³ + k³n²) in O(k²n²)");
    assert_eq!(
        cost(format!("{}{folded}", sizes.replace("token(k", "token(v"))),
        "O(k²n³ + k³n² + kn²v) in O(k²n²)"
    );
}
