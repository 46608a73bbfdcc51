use super::*;
use dyna_testing::program;

fn plan(text: &str) -> Result<Plan, Refusal> {
    let program = program(text);
    let rules: Vec<_> = program.rules.iter().map(|rule| &**rule).enumerate().collect();
    let given: Vec<_> = program.inputs.iter().map(|own| Given::array(own.predicate())).collect();
    let kept: Vec<_> = program.outputs.iter().map(|pattern| pattern.predicate()).collect();
    Plan::new(Problem {
        plans: &[],
        rules: &rules,
        given: &given,
        outputs: None,
        kept: Some(&kept).filter(|_| !program.outputs.is_empty()).map(Vec::as_slice),
        is_log: false,
        alphabets: &[],
        representations: &Default::default(),
    })
}

/// The sweeps and the cycles, with the index of each rule in its place.
fn schedule(text: &str) -> String {
    fn shown(blocks: &[Block]) -> String {
        let each = blocks.iter().map(|block| match block {
            Block::Nest(nest) => nest.rule.to_string(),
            Block::Loop(sweep) => {
                let direction = if sweep.is_falling { "-" } else { "+" };
                format!("{}{direction}({})", sweep.name, shown(&sweep.body))
            }
            Block::Cycle(cycle) => format!("cycle of {}", cycle.nests.len()),
        });
        each.collect::<Vec<_>>().join(" ")
    }
    let stages = plan(text).unwrap().stages;
    stages.iter().map(|stage| shown(&stage.blocks)).collect::<Vec<_>>().join("; ")
}

#[test]
fn a_rule_leaves_the_sweeps_once_what_it_reads_is_complete() {
    let edits = "d(0,0) min= 0. d(I,J) min= d(I-1,J) + 1 for I <= n. \
        d(I,J) min= d(I,J-1) + 1 for J <= n. e = d(n,n). input n.";
    assert_eq!(schedule(edits), "0 I+(1 J+(2)); 3");
}

#[test]
fn spans_are_ordered_by_an_invariant_between_their_ends() {
    let join = "s(I,K) += s(I,J) * s(J,K).";
    assert_eq!(schedule(&format!("s(I,I+1) += w(I). {join} input w(_).")), "0 I-(K+(1))");
    assert_eq!(schedule(&format!("s(I,K) += w(I,K). {join} input w(_,_).")), "0 cycle of 1");
}

#[test]
fn a_width_is_bounded_by_the_end_of_its_span() {
    let text = "s(I,1) += w(I). s(I,L+M) += s(I,L) * s(I+L,M). input w(_).";
    assert!(plan(text).unwrap().stages[0].overflows.is_empty());
    assert_eq!(schedule(text), "0 I-(L+(1))");
}

#[test]
fn where_no_key_will_do_the_clock_is_a_width() {
    let text = "f(I,J) += w(I,J). f(I,J) += f(I+2,J+1) * f(I-1,J-2) * w(I,J). input w(_,_).";
    assert_eq!(schedule(text), "0 width+(1)");
}

#[test]
fn a_cycle_stays_inside_the_sweep_that_orders_the_rest() {
    let text = "a(0,X) += s(X). a(T+1,X) += a(T,X) for T < n. a(T,Y) += a(T,X) * p(X,Y). \
        input s(_); n; p(_,_).";
    assert_eq!(schedule(text), "0 T+(1 cycle of 1)");
}

#[test]
fn the_axes_of_the_sweeps_are_stored_first() {
    let plan = plan("a(X,0) += s(X). a(X,T+1) += a(X,T) for T < n. input s(_); n.").unwrap();
    assert_eq!(plan.tables.last().unwrap().layout, [1, 0]);
}

#[test]
fn a_sum_is_stored_by_the_key_that_the_data_gives() {
    let layout = |rule: &str| {
        let plan = plan(&format!("{rule} input p(_,_); word(_).")).unwrap();
        plan.tables.iter().find(|table| table.stage.is_some()).unwrap().layout.clone()
    };
    assert_eq!(layout("count(Y,word(T)) += p(T,Y)."), [1, 0]);
    assert_eq!(layout("count(T,word(T)) += p(T,Y)."), [0, 1]);
}

#[test]
fn a_producer_and_a_reader_join_the_loop_of_their_recursion() {
    let rules = "c(I,J) = x(I) * x(J). d(0,J) min= c(0,J). d(I,J) min= d(I-2,J-1) + c(I,J). r min= d(I,n). input x(_); n.";
    let rows = |outputs: &str| {
        let plan = plan(&format!("{rules} output {outputs}.")).unwrap();
        Vec::from_iter(
            plan.tables.iter().skip(2).take(2).map(|table| table.ring().map(|ring| ring.rows)),
        )
    };
    assert_eq!(schedule(&format!("{rules} output r.")), "I+(0 1 2 3)");
    assert_eq!(
        (rows("r"), rows("r; c(_,_)"), rows("d(_,_)")),
        (vec![Some(1), Some(3)], vec![None, Some(3)], vec![None, None])
    );
}

#[test]
fn a_key_that_every_rule_passes_on_is_a_batch() {
    let text = "s(B,I,I+1) += w(B,I). s(B,I,K) += s(B,I,J) * s(B,J,K). z(B) += s(B,0,n). input w(_,_); n. output z(_).";
    assert_eq!(schedule(text), "B+(0 I-(K+(1)) 2)");
    assert!(plan(text).unwrap().tables[2].is_batch(0));
}

#[test]
fn a_refusal_names_the_rule_and_the_reason() {
    for (rule, reason) in [
        ("f(I+1) += f(I).", "nothing bounds argument 1 of f/1 from above"),
        ("f(I) += x(2*I).", "I may not be an integer"),
        ("f(I/2) += x(I).", "I/2 may not be an integer"),
        ("f(g(I)) += x(I).", "the nested term g(I)"),
        ("f(end) += 1.", "both for symbols and for numbers"),
        ("f(I) += x(I) * x(f(I-1)).", "an argument needs the value of f/1"),
        ("f(I) += x(I) for f(J) > 2.", "a condition needs the final value of f/1"),
        ("f(I) max= x(I).", "another aggregator"),
    ] {
        let refusal = plan(&format!("f(0) += 1. {rule} input x(_).")).err().expect(rule);
        assert_eq!(refusal.rule, 1, "{rule}");
        let told = refusal.reason.to_string().replace(" / ", "/");
        assert!(told.contains(reason), "{rule}: {told}");
    }
}
