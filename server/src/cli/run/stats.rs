//! `run --stats`

use std::time::Duration;

use serde_json::{Value, json};

use crate::cli::data::Project;
use crate::cli::note;
use dyna_core::wording::{amount, shortened};
use dyna_driver::data::{Linked, Origin};
use dyna_driver::messages;
use dyna_eval::{Engine, PlanUse, Run};

pub struct Stats<'a> {
    project: &'a Project,
    rules: Vec<(&'a Origin, u64)>,
    work: u64,
    elapsed: Duration,
    engine: &'static str,
    /// The rule that kept the run off the arrays, and why.
    fallback: Option<(Option<&'a Origin>, String)>,
    /// What became of each plan, and the note that says so.
    plans: Vec<(&'a Origin, PlanUse, String)>,
}

impl<'a> Stats<'a> {
    pub fn of(project: &'a Project, linked: &'a Linked, run: &Run, elapsed: Duration) -> Stats<'a> {
        let roles = project.program.snapshot.roles();
        let mut rules = Vec::new();
        for ((rule, origin), &firings) in
            linked.program.rules.iter().zip(&linked.origins).zip(&run.firings)
        {
            if !rule.is_ground_fact()
                || (origin.file.is_none() && !roles.is_input(&rule.head.predicate()))
            {
                rules.push((origin, firings));
            }
        }
        let engine = match run.engine {
            Engine::Arrays => "arrays",
            Engine::Both(_) => "both",
            Engine::Short | Engine::General(_) => "general",
        };
        let fallback = messages::fallback(run)
            .map(|(rule, reason)| (rule.and_then(|rule| linked.origins.get(rule)), reason));
        let plans = run.plans.iter().zip(messages::plans(run));
        let plans = plans
            .map(|(plan, (_, note))| (&linked.origins[plan.rule], plan.clone(), note))
            .collect();
        Stats { project, rules, work: run.work, elapsed, engine, fallback, plans }
    }

    fn total(&self) -> u64 {
        self.rules.iter().map(|(_, firings)| firings).sum()
    }

    pub fn print(&self) {
        note(format_args!("{:>14}  rule", "firings"));
        for &(origin, firings) in &self.rules {
            let statement =
                self.project.file(origin.file).snapshot.document.statement_at(origin.span.start);
            let rule = statement
                .and_then(|statement| Some(shortened(&statement.rule()?.to_string(), 100)));
            let (file, line) = self.project.place(origin);
            note(format_args!(
                "{:>14}  {file}:{line}: {}",
                amount(firings as f64),
                rule.unwrap_or_default()
            ));
        }
        note(format_args!(
            "{:>14}  in all, in {:.3} s{}",
            amount(self.total() as f64),
            self.elapsed.as_secs_f64(),
            if self.engine == "arrays" { ", on arrays" } else { "" }
        ));
        for (origin, _, words) in &self.plans {
            let (file, line) = self.project.place(origin);
            note(format_args!("{file}:{line}: note: {words}"));
        }
        if let Some((origin, reason)) = &self.fallback {
            let place = origin
                .map(|origin| self.project.place(origin))
                .map(|(file, line)| format!("{file}:{line}: "));
            note(format_args!("{}note: {reason}", place.unwrap_or_default()));
        }
    }

    pub fn as_json(&self) -> Value {
        let rules = self.rules.iter().map(|&(origin, firings)| {
            let (file, line) = self.project.place(origin);
            json!({ "file": file, "line": line, "firings": firings })
        });
        let plans = self.plans.iter().map(|(origin, PlanUse { technique, declined, .. }, _)| {
            let ((file, line), reason) = (self.project.place(origin), declined.as_ref().map(ToString::to_string));
            json!({ "file": file, "line": line, "technique": technique, "taken": declined.is_none(), "reason": reason })
        });
        json!({
            "plans": plans.collect::<Value>(),
            "rules": rules.collect::<Value>(),
            "firings": self.total(),
            "work": self.work,
            "engine": self.engine,
            "fallback": self.fallback.as_ref().map(|(origin, reason)| {
                let (file, line) = origin.map(|origin| self.project.place(origin)).unzip();
                json!({ "file": file, "line": line, "reason": reason })
            }),
            "seconds": self.elapsed.as_secs_f64(),
        })
    }
}
