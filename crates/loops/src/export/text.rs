//! Python text, and the only ways in which anything from the user's file gets into it.

use rustc_hash::FxHashSet;

const KEYWORDS: &str = "False None True and as assert async await break class continue def del elif \
    else except finally for from global if import in is lambda nonlocal not or pass raise return try \
    while with yield";
/// What the generated code itself uses. Its other names start with `_`, and the user's never do.
const RESERVED: &str = "Any ArithmeticError ArrayLike NDArray Table TypeVar ValueError abs bool cast dict float \
    floor gcd import_module int isinf isnan len max min np range solve str tuple warnings";

/// The names that are taken in a scope.
#[derive(Clone)]
pub struct Names(FxHashSet<String>);

impl Names {
    /// For the keywords of `solve`, which may be anything that Python allows.
    pub fn of_keywords() -> Names {
        Names(KEYWORDS.split(' ').map(String::from).collect())
    }

    pub fn of_module() -> Names {
        Names(KEYWORDS.split(' ').chain(RESERVED.split(' ')).map(String::from).collect())
    }

    /// An identifier as near to the wish as is free.
    pub fn fresh(&mut self, wish: &str) -> String {
        let spelled: String = wish.chars().map(|c| if is_safe(c) { c } else { '_' }).collect();
        let stem = match spelled.trim_start_matches('_') {
            stem if stem.starts_with(|c: char| !c.is_ascii_digit()) => stem.to_string(),
            stem => format!("item{stem}"),
        };
        let is_taken_by_python = Names::of_module().0.contains(&stem);
        let underscored = Some(format!("{stem}_")).filter(|_| is_taken_by_python);
        let numbered = (2..).map(|serial| format!("{stem}{serial}"));
        let mut names = std::iter::once(stem.clone()).chain(underscored).chain(numbered);
        names.find(|name| self.0.insert(name.clone())).expect("the numbers do not run out")
    }
}

/// Python folds some letters into others, which could merge two names. These it leaves alone.
fn is_safe(c: char) -> bool {
    let is_letter = matches!(c, 'À'..='Ö' | 'Ø'..='ö' | 'ø'..='ı' | 'Ł'..='ň' | 'Ō'..='ž')
        || matches!(c, 'Α'..='Ρ' | 'Σ'..='Ω' | 'ά'..='ώ' | 'Ѐ'..='џ' | 'ぁ'..='ゖ' | 'ァ'..='ヺ')
        || matches!(c, '一'..='龥' | '가'..='힣');
    c.is_ascii_alphanumeric() || is_letter
}

/// Whether it shows as itself, and neither ends a line nor turns the direction of one.
fn is_visible(c: char) -> bool {
    c == ' ' || c.is_ascii_graphic() || c.is_alphanumeric()
}

/// For between double quotes, single or triple.
pub fn escaped(text: &str) -> String {
    let escape = |c: char| match c {
        '\\' => "\\\\".into(),
        '"' => "\\x22".into(),
        _ if is_visible(c) => c.to_string(),
        _ => format!("\\U{:08x}", u32::from(c)),
    };
    text.chars().map(escape).collect()
}

pub fn string(text: &str) -> String {
    format!("\"{}\"", escaped(text))
}

pub fn number(value: f64) -> String {
    match value {
        f64::INFINITY => "np.inf".into(),
        f64::NEG_INFINITY => "-np.inf".into(),
        _ => format!("{value:?}"),
    }
}

/// Indented lines.
#[derive(Default)]
pub struct Code {
    pub text: String,
    pub depth: usize,
}

impl Code {
    pub fn at_depth(depth: usize) -> Code {
        Code { text: String::new(), depth }
    }

    pub fn line(&mut self, line: impl AsRef<str>) {
        self.text += &format!("{}{}\n", "    ".repeat(self.depth), line.as_ref());
    }

    /// A line that opens a block.
    pub fn open(&mut self, header: impl AsRef<str>) {
        self.line(format!("{}:", header.as_ref()));
        self.depth += 1;
    }

    pub fn comment(&mut self, text: &str) {
        let shown: String = text.chars().map(|c| if is_visible(c) { c } else { '?' }).collect();
        self.line(format!("# {shown}"));
    }

    /// `before(a, b)after`, with a line for each argument if it is long.
    pub fn call(&mut self, before: &str, arguments: &[String], after: &str) {
        const WIDTH: usize = 100;
        let line = format!("{before}{}{after}", arguments.join(", "));
        if 4 * self.depth + line.len() <= WIDTH {
            return self.line(line);
        }
        self.line(before);
        arguments.iter().for_each(|argument| self.line(format!("    {argument},")));
        self.line(after);
    }
}
