//! The time of each rule whose degree does not tell it, in words: one that has a plan, or that goes through sets.

use std::sync::Arc;

use dyna_core::analysis::{Exponential, PredicateGraph, Sets};
use dyna_core::program::{Program, Rule};
use dyna_eval::MOST_RULES_TO_PLAN;
use dyna_opt::transform::{Rewrite, is_fallback};
use dyna_plans::{Context, Found, Growth, Method, may_have_a_plan};

#[derive(Clone, Debug, PartialEq)]
pub enum Speed {
    Planned(Planned),
    Exponential(Exponential),
    /// A rewrite has kept the rule for data that its own rules cannot take.
    Fallback,
}

/// In the sentences, backquotes mark code.
#[derive(Clone, Debug, PartialEq)]
pub struct Planned {
    pub technique: &'static str,
    pub time: String,
    pub indexing: String,
    pub precondition: String,
    /// Ordinary data fails the precondition.
    pub is_doubtful: bool,
    growth: Growth,
    /// It is doubtful, and pays only at extreme sizes. So it does not set the time of the whole program.
    is_a_long_shot: bool,
}

#[derive(Clone, Debug, Default)]
pub struct Speeds {
    /// Each with the index of its rule in the program, in order.
    pub rules: Vec<(usize, Speed)>,
    /// The time of the slowest rule, unless that is n to the program's degree.
    pub whole: Option<String>,
}

impl Planned {
    pub fn in_words(&self) -> String {
        format!("{}, in {}. {} {}", self.technique, self.time, self.indexing, self.precondition)
    }
}

impl Speed {
    /// Such as `n log n` or `3ⁿ`.
    pub fn time(&self) -> Option<String> {
        match self {
            Speed::Planned(plan) => Some(plan.time.clone()),
            Speed::Exponential(Exponential { others: 0, base }) => Some(format!("{base}ⁿ")),
            Speed::Exponential(Exponential { others, base }) => {
                Some(format!("{} {base}ⁿ", Growth::of_degree(*others)))
            }
            Speed::Fallback => None,
        }
    }

    /// What a hint says after the degree.
    pub fn label(&self) -> String {
        self.time()
            .map_or("only for unfit data".into(), |time| format!("{} in {time}", self.verb()))
    }

    pub fn verb(&self) -> &'static str {
        if matches!(self, Speed::Planned(Planned { is_doubtful: true, .. })) {
            "may run"
        } else {
            "runs"
        }
    }

    /// Orders rules from the fastest.
    fn rank(&self) -> (u64, Growth) {
        match self {
            Speed::Planned(plan) => (1, plan.growth),
            Speed::Exponential(own) => (own.base, Growth::of_degree(own.others)),
            Speed::Fallback => (0, Growth::default()),
        }
    }
}

impl Speeds {
    pub fn of(program: &Arc<Program>) -> Speeds {
        let rules: Vec<&Rule> = program.rules.iter().map(Arc::as_ref).collect();
        let proper = || rules.iter().enumerate().filter(|(_, rule)| !rule.is_ground_fact());
        if proper().count() > MOST_RULES_TO_PLAN || !proper().any(|(_, rule)| may_have_a_plan(rule))
        {
            return Speeds::default();
        }
        let (graph, sets, rewrite) = (
            PredicateGraph::of(rules.iter().copied()),
            Sets::of(rules.iter().copied()),
            Rewrite::new(program.clone()),
        );
        let plans = Context { rules: &rules, graph: &graph, outputs: &program.wanted() }.plans();
        let speed = |index: usize, rule: &Rule| {
            let own_plans = plans.iter().filter(|found| {
                found.rule == index
                    || (found.rules().any(|own| own == index) && graph.is_recursive_rule(rule))
            });
            // Of two that grow alike, one within the loops asks less of the data.
            let found = own_plans.min_by_key(|Found { plan, .. }| {
                (plan.is_doubtful(), plan.growth(), matches!(plan.method(), Method::Shortcut(_)))
            });
            match (found, sets.firings(rule)) {
                _ if is_fallback(rule, &rewrite) => Some(Speed::Fallback),
                (_, Some(firings)) => Some(Speed::Exponential(firings)),
                (found, None) => found.map(|found| {
                    let (technique, plan) = (found.technique.name, &found.plan);
                    Speed::Planned(Planned {
                        technique,
                        time: plan.time(),
                        indexing: plan.indexing(),
                        precondition: plan.precondition(),
                        is_doubtful: plan.is_doubtful(),
                        growth: plan.growth(),
                        is_a_long_shot: plan.is_doubtful()
                            && matches!(plan.method(), Method::Shortcut(_)),
                    })
                }),
            }
        };
        let speeds: Vec<_> =
            proper().map(|(index, rule)| (index, speed(index, rule), rule.degree())).collect();
        let usual = speeds.iter().map(|(_, speed, degree)| {
            (
                speed
                    .as_ref()
                    .filter(|speed| !matches!(speed, Speed::Planned(plan) if plan.is_a_long_shot)),
                degree,
            )
        });
        let slowest = usual.max_by_key(|(speed, degree)| {
            speed.map_or((1, Growth::of_degree(**degree)), Speed::rank)
        });
        let whole = slowest.and_then(|(speed, degree)| match speed {
            Some(Speed::Planned(plan)) if plan.is_doubtful => {
                Some(format!("{} at best", plan.time))
            }
            Some(speed) => speed.time(),
            None => {
                Some(Growth::of_degree(*degree).to_string()).filter(|_| *degree < program.degree())
            }
        });
        Speeds {
            rules: speeds
                .into_iter()
                .filter_map(|(index, speed, _)| Some((index, speed?)))
                .collect(),
            whole,
        }
    }

    pub fn plans(&self) -> impl Iterator<Item = (usize, &Planned)> {
        self.rules.iter().filter_map(|(index, speed)| {
            if let Speed::Planned(plan) = speed { Some((*index, plan)) } else { None }
        })
    }
}
