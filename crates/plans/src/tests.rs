use super::*;
use dyna_testing::program;

/// The preferred plan of each rule that has one, with its time.
fn found(text: &str) -> Vec<String> {
    let program = program(&format!("{text} input n; k; a(_); b(_); m(_,_)."));
    let rules: Vec<_> = program.rules.iter().map(Arc::as_ref).collect();
    let mut plans = Context {
        rules: &rules,
        graph: &PredicateGraph::of(rules.iter().copied()),
        outputs: &program.outputs,
    }
    .plans();
    plans.dedup_by_key(|found| found.rule);
    plans.iter().map(|found| format!("{}: {}", found.technique.name, found.plan.time())).collect()
}

#[test]
fn each_shape_has_its_plan_and_its_time() {
    for (text, plan) in [
        ("f(I) max= f(J) + 1 for J < I, a(J) < a(I).", "range index: n log n"),
        ("f(I) max= f(J) + 1 for J < I, a(J) < a(I), b(J) < b(I).", "range index: n log² n"),
        ("f(I) max= f(I-K) + 1 for 1 <= K <= k, a(I-K) < a(I).", "range index: n log n"),
        ("f(G+1,I) += f(G,J) for J < I, D is a(I) - a(J), D > 0, G < k.", "range index: n² log n"),
        ("r(I) += abs(a(I) - a(J)).", "separation: n log n"),
        (
            "c(I) min= c(J) + k * (a(I) - a(J) + I - J) ** 2 + n * (a(I) - a(J)) for J < I.",
            "envelope: n log n",
        ),
        ("c(I,J) min= c(I,K) + c(K+1,J) + m(I,J).", "monotone splits: n²"),
        ("c(I,L) min= c(I,K) + c(I+K,L-K) + m(I,L).", "monotone splits: n²"),
        (
            "f(0) += 1. f(S+D) += f(S) for 1 <= D <= 6, S < n. r = f(n). output r.",
            "squaring: log n",
        ),
        (
            "f(0) += 1. f(I) += f(J) * a(I-J) for J < I <= n. r = f(n). output r.",
            "squaring: s³ log n",
        ),
        ("c(K) += a(I) * b(I+K).", "convolution: n log n"),
        ("f(0) = 1. f(N) = 2 * f(N-1) + 1 for N > 0. r = f(n). output r.", "squaring: log n"),
        ("f(V,P) *= 1 + f(C,V) for m(V,P), m(V,C), C != P.", "all but one: n²"),
        (
            "f(0,0) max= 0. f(I+1,W+a(I)) max= f(I,W) + b(I). r max= f(n,W) for W <= k. output r.",
            "frontier: n × the length of a frontier",
        ),
    ] {
        assert_eq!(found(text), [plan], "{text}");
    }
}

#[test]
fn near_misses_have_none() {
    for text in [
        "f(I) max= f(J) + m(J,I) for J < I.",
        "f(I) max= f(J) + 1 for J < I, f(J) < a(I).",
        "f(I) max= f(J) + 1 for J < I, a(J) * a(I) < k.",
        "c(I) min= c(J) + a(I) * a(J) + b(I) * b(J) for J < I.",
        "c(I,J) min= c(I,K) + c(K+1,J) + a(I) * a(K) * a(J).",
        "c(I+J) += a(I) * b(J) for I < J.",
        "c(I+J) min= a(I) + b(J).",
        "f(0) += 1. f(I) += f(I-1) * a(I). r = f(n). output r.",
        "f(0) += 1. f(I) += f(I-1) * f(I-2) for I <= n. r = f(n). output r.",
        "f(0) += 1. f(I) += 2 * f(I-1) for I <= n. output f(_).",
        "f(0,0) max= 0. f(I+1,W+a(I)) max= f(I,W) + b(I). r += f(n,W). output r.",
        "f(0,0) max= 0. f(I+1,W+a(I)) max= f(I,W) + b(I). r max= f(n,k). output r.",
        "f(0,0) max= 0. f(I+1,W+a(I)) max= f(I,W) + b(I) * W. r max= f(n,W). output r.",
    ] {
        assert_eq!(found(text), [""; 0], "{text}");
    }
}
