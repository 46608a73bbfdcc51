//! The `dyna` section of the editor's settings.

use std::num::{NonZeroU32, NonZeroUsize};
use std::time::Duration;

use serde::Deserialize;
use serde_json::{Map, Value, json};

use crate::ide::diagnostics::Code;
use dyna_opt::search::{Objective, Options, Strategy};

const GROUPS: [&str; 5] = ["hints", "codeLens", "diagnostics", "search", "run"];

/// What the client has said. Each setting comes from the last source with a good value for it.
#[derive(Default)]
pub struct Sources {
    pub initialization: Value,
    pub workspace: Value,
    /// Counts the news of changes, so that a late answer about an older one can be ignored.
    pub changes: u64,
    /// The bad values that the user has been told of.
    pub complaints: Vec<String>,
}

#[derive(Clone, Debug, Default, Deserialize, PartialEq)]
#[serde(default, rename_all = "camelCase")]
pub struct Settings {
    pub hints: Hints,
    pub code_lens: CodeLens,
    diagnostics: Diagnostics,
    pub search: Search,
    pub run: Run,
}

#[derive(Clone, Debug, Default, Deserialize, PartialEq)]
#[serde(default, rename_all = "camelCase")]
pub struct Run {
    /// In MiB.
    max_memory: Option<NonZeroU32>,
}

#[derive(Clone, Debug, Deserialize, PartialEq)]
#[serde(default)]
pub struct Hints {
    pub enabled: bool,
    pub costs: bool,
}

#[derive(Clone, Debug, Deserialize, PartialEq)]
#[serde(default)]
pub struct CodeLens {
    pub enabled: bool,
}

#[derive(Clone, Debug, Default, Deserialize, PartialEq)]
#[serde(default)]
struct Diagnostics {
    disabled: Vec<String>,
}

/// What is absent takes the default of the search.
#[derive(Clone, Debug, Default, Deserialize, PartialEq)]
#[serde(default, rename_all = "camelCase")]
pub struct Search {
    background: Option<bool>,
    strategy: Strategy,
    objective: Objective,
    beam_size: Option<NonZeroUsize>,
    iterations: Option<NonZeroUsize>,
    todo_list: Option<bool>,
    macro_folding: Option<bool>,
    seed: u64,
    time_limit: Option<f64>,
    max_space: Option<usize>,
}

impl Default for Hints {
    fn default() -> Hints {
        Hints { enabled: true, costs: true }
    }
}

impl Default for CodeLens {
    fn default() -> CodeLens {
        CodeLens { enabled: true }
    }
}

impl Sources {
    /// The settings, and what is wrong with each value that was left out.
    pub fn read(&self) -> (Settings, Vec<String>) {
        let (mut settings, mut accepted) = (Settings::default(), json!({}));
        let mut complaints = Vec::new();
        for source in [&self.initialization, &self.workspace] {
            // A section may come wrapped in its name.
            let section = source.get("dyna").unwrap_or(source);
            for group in GROUPS {
                let Some(values) = fields(&section[group]) else {
                    complaints.push(format!("{group}: expected a group of settings"));
                    continue;
                };
                for (name, value) in values {
                    let mut tried = accepted.clone();
                    tried[group][&name] = value;
                    if let Some(fields) = tried[group].as_object_mut() {
                        fields.retain(|_, value| !value.is_null());
                    }
                    match Settings::read(&tried) {
                        Ok(read) => (settings, accepted) = (read, tried),
                        Err(error) => complaints.push(format!("{group}.{name}: {error}")),
                    }
                }
            }
        }
        complaints.sort();
        complaints.dedup();
        (settings, complaints)
    }
}

fn fields(group: &Value) -> Option<Map<String, Value>> {
    match group {
        Value::Object(fields) => Some(fields.clone()),
        Value::Null => Some(Map::new()),
        // Lua cannot tell an empty table from an empty list.
        Value::Array(values) if values.is_empty() => Some(Map::new()),
        _ => None,
    }
}

impl Settings {
    fn read(section: &Value) -> Result<Settings, String> {
        let settings = Settings::deserialize(section).map_err(|error| error.to_string())?;
        match settings.search.time_limit.map(Duration::try_from_secs_f64) {
            Some(Err(_)) => Err("expected a number of seconds".into()),
            _ => Ok(settings),
        }
    }

    pub fn shows(&self, code: Code) -> bool {
        !self.diagnostics.disabled.iter().any(|name| name == code.name())
    }
}

impl Run {
    /// In bytes.
    pub fn max_memory(&self) -> u64 {
        u64::from(self.max_memory.map_or(1024, NonZeroU32::get)) << 20
    }
}

impl Search {
    pub fn runs_in_background(&self) -> bool {
        self.background.unwrap_or(true)
    }

    pub fn options(&self) -> Options {
        let defaults = Options::default();
        Options {
            strategy: self.strategy,
            objective: self.objective,
            beam_size: self.beam_size.unwrap_or(defaults.beam_size),
            iterations: self.iterations.unwrap_or(defaults.iterations),
            todo_list: self.todo_list.unwrap_or(defaults.todo_list),
            macro_folding: self.macro_folding.unwrap_or(defaults.macro_folding),
            seed: self.seed,
            time_limit: self.time_limit.map(Duration::from_secs_f64),
            max_space: self.max_space,
        }
    }
}
