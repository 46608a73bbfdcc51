//! The built-in operators and functions.

use super::Term;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Operation {
    pub operator: Operator,
    pub operands: Vec<Term>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    FloorDivide,
    Power,
    Negate,
    Abs,
    Min,
    Max,
    Mod,
    Exp,
    Log,
    Sqrt,
    Less,
    AtMost,
    Greater,
    AtLeast,
    Unequal,
    /// `==`, `=` and `is` mean the same, and are told apart to be printed as they were written.
    Equal,
    Unifies,
    Is,
    /// `I in range(B)` has two operands, and `I in range(A,B)` three.
    InRange,
    And,
    Or,
    Not,
    /// `$key(item)`: the key of the item's best firing.
    Key,
}

use Operator::*;

impl Operator {
    /// The operator that is written so between two operands.
    pub fn infix(spelling: &str) -> Option<Operator> {
        let arithmetic = [Add, Subtract, Multiply, Divide, FloorDivide, Power];
        let tests = [Less, AtMost, Greater, AtLeast, Unequal, Equal, Unifies, Is, And, Or];
        match spelling {
            "&&" => Some(And),
            "||" => Some(Or),
            _ => arithmetic.into_iter().chain(tests).find(|known| known.spelling() == spelling),
        }
    }

    /// The built-in function of this name, which a file's own predicate may hide.
    pub fn function(name: &str, arity: usize) -> Option<Operator> {
        let known: &[Operator] = match arity {
            0 => &[],
            1 => &[Abs, Exp, Log, Sqrt],
            2 => &[Min, Max, Mod],
            _ => &[Min, Max],
        };
        known.iter().copied().find(|known| known.spelling() == name)
    }

    pub fn is_function(self) -> bool {
        matches!(self, Abs | Min | Max | Mod | Exp | Log | Sqrt)
    }

    /// Whether it takes numbers and gives one.
    pub fn is_arithmetic(self) -> bool {
        !self.is_test() && self != Key
    }

    /// Whether it gives a Boolean.
    pub fn is_test(self) -> bool {
        self.is_ordering()
            || self.is_equality()
            || matches!(self, Unequal | InRange | And | Or | Not)
    }

    pub fn is_ordering(self) -> bool {
        matches!(self, Less | AtMost | Greater | AtLeast)
    }

    pub fn is_equality(self) -> bool {
        matches!(self, Equal | Unifies | Is)
    }

    /// Whether a name as this operand is always an item. Elsewhere it may be a constant.
    pub fn evaluates(self, operand: usize) -> bool {
        match self {
            Equal | Unequal | Unifies => false,
            Is | InRange => operand > 0,
            _ => true,
        }
    }

    pub fn spelling(self) -> &'static str {
        match self {
            Add => "+",
            Subtract | Negate => "-",
            Multiply => "*",
            Divide => "/",
            FloorDivide => "//",
            Power => "**",
            Abs => "abs",
            Min => "min",
            Max => "max",
            Mod => "mod",
            Exp => "exp",
            Log => "log",
            Sqrt => "sqrt",
            Less => "<",
            AtMost => "<=",
            Greater => ">",
            AtLeast => ">=",
            Unequal => "!=",
            Equal => "==",
            Unifies => "=",
            Is => "is",
            InRange => "in",
            And => "&",
            Or => "|",
            Not => "!",
            Key => "$key",
        }
    }
}
