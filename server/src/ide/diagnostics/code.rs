//! The kinds of diagnostic. Their names are stable: users write them in files and settings.

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Severity {
    Error,
    Warning,
    Info,
    Hint,
}

impl Severity {
    pub fn name(self) -> &'static str {
        match self {
            Severity::Error => "error",
            Severity::Warning => "warning",
            Severity::Info => "info",
            Severity::Hint => "hint",
        }
    }
}

macro_rules! codes {
    ($($code:ident = $name:literal, $severity:ident;)*) => {
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum Code { $($code),* }

        impl Code {
            pub const ALL: &[Code] = &[$(Code::$code),*];

            pub fn name(self) -> &'static str {
                match self { $(Code::$code => $name),* }
            }

            pub fn severity(self) -> Severity {
                match self { $(Code::$code => Severity::$severity),* }
            }
        }
    };
}

codes! {
    Syntax = "syntax", Error;
    Limit = "limit", Error;
    AggregatorConflict = "aggregator-conflict", Error;
    MaxDegree = "max-degree", Error;
    UnreadableData = "unreadable-data", Error;
    MissingFullStop = "missing-full-stop", Warning;
    Unsupported = "unsupported", Warning;
    Annotation = "annotation", Warning;
    NotRangeRestricted = "not-range-restricted", Warning;
    GrowingTerm = "growing-term", Warning;
    EndlessRecursion = "endless-recursion", Warning;
    UndefinedPredicate = "undefined-predicate", Warning;
    UnusedInput = "unused-input", Warning;
    OutputWithoutRules = "output-without-rules", Warning;
    SingletonVariable = "singleton-variable", Warning;
    UnevaluatedArgument = "unevaluated-argument", Warning;
    UnknownBuiltin = "unknown-builtin", Warning;
    UnreadFacts = "unread-facts", Warning;
    UnintendedCondition = "unintended-condition", Warning;
    NegativeWeight = "negative-weight", Info;
    Foldable = "foldable", Info;
    Optimizable = "optimizable", Info;
    NeedsIntegers = "needs-integers", Info;
    DeadRule = "dead-rule", Hint;
    NoOutputs = "no-outputs", Hint;
}

impl Code {
    pub fn named(name: &str) -> Option<Code> {
        Code::ALL.iter().copied().find(|code| code.name() == name)
    }

    /// Whether only a search can find it.
    pub fn is_from_search(self) -> bool {
        matches!(self, Code::Optimizable | Code::NeedsIntegers)
    }

    /// Whether what it marks could simply go.
    pub fn is_unnecessary(self) -> bool {
        matches!(self, Code::DeadRule | Code::UnusedInput)
    }
}
