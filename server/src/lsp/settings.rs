//! The `dyna` section of the editor's settings.

use std::num::NonZeroUsize;
use std::time::Duration;

use serde::Deserialize;
use serde_json::Value;

use crate::ide::diagnostics::Code;
use crate::search::{Objective, Options, Strategy};

#[derive(Clone, Debug, Default, Deserialize, PartialEq)]
#[serde(default, rename_all = "camelCase")]
pub struct Settings {
    pub hints: Hints,
    pub code_lens: CodeLens,
    diagnostics: Diagnostics,
    pub search: Search,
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

impl Settings {
    /// Reads the section, whether or not it comes wrapped in its name.
    pub fn read(value: &Value) -> Result<Settings, String> {
        let section = value.get("dyna").unwrap_or(value);
        let settings = Option::<Settings>::deserialize(section)
            .map_err(|error| error.to_string())?
            .unwrap_or_default();
        if settings
            .search
            .time_limit
            .is_some_and(|seconds| Duration::try_from_secs_f64(seconds).is_err())
        {
            return Err("search.timeLimit is not a number of seconds".into());
        }
        Ok(settings)
    }

    pub fn shows(&self, code: Code) -> bool {
        !self.diagnostics.disabled.iter().any(|name| name == code.name())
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
