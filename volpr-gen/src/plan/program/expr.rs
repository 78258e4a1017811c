//! Typed expressions, which are built with Rust's own operators and fold what is trivial.

use super::{Array, Clock, Role, Table};
use std::ops::{Add, BitAnd, Div, Mul, Neg, Not, Shl, Shr, Sub};
use std::rc::Rc;

/// Whole numbers without a sign wrap around. Those with one must not overflow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Type {
    /// In the program's precision.
    Real,
    /// 32 bits with a sign.
    Int,
    /// 32 bits.
    Word,
    /// 64 bits: a tick or a phase.
    Wide,
    /// An index of the output.
    Size,
    Flag,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Local {
    pub index: usize,
    pub kind: Type,
    pub mutable: bool,
}

/// What takes no work to name again.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Value {
    Real(f64),
    Whole(Type, u64),
    Local(Local),
    /// An element of the state.
    State(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    /// A whole number is divided only by a constant.
    Divide,
    ShiftLeft,
    ShiftRight,
    /// Of bits, or of flags.
    And,
    Less,
    AtMost,
    AtLeast,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Callee {
    Exp,
    Log,
    /// Zero for a negative number.
    Sqrt,
    /// From a time to the phase of this frequency, which is in radians.
    Phase(f64),
    /// From [`Type::Wide`] to a real number.
    Count,
    IsFinite,
    /// The value of a table at a time or a tick.
    Table(Rc<Table>, Clock),
    Own(Role),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Expr {
    Value(Value),
    Load(Array, Box<Expr>),
    /// Of a number, or of a flag.
    Negate(Box<Expr>),
    /// With the type of its operands.
    Binary(Operator, Type, Box<[Expr; 2]>),
    /// A real number is cut towards zero, and must lie in the range of the type.
    Convert(Type, Box<Expr>),
    /// A flag, the value if it holds, and the value if not.
    Select(Box<[Expr; 3]>),
    Call(Callee, Vec<Expr>),
}

impl Value {
    pub fn word(value: u32) -> Self {
        Self::Whole(Type::Word, value.into())
    }

    pub fn wide(value: u64) -> Self {
        Self::Whole(Type::Wide, value)
    }

    pub fn size(value: usize) -> Self {
        Self::Whole(Type::Size, value as u64)
    }

    pub fn kind(self) -> Type {
        match self {
            Self::Real(_) | Self::State(_) => Type::Real,
            Self::Whole(kind, _) => kind,
            Self::Local(local) => local.kind,
        }
    }
}

impl From<f64> for Expr {
    fn from(value: f64) -> Self {
        Self::Value(Value::Real(value))
    }
}

impl From<Value> for Expr {
    fn from(value: Value) -> Self {
        Self::Value(value)
    }
}

impl Expr {
    pub fn kind(&self) -> Type {
        match self {
            Self::Value(value) => value.kind(),
            Self::Load(array, _) => array.element(),
            Self::Negate(operand) => operand.kind(),
            Self::Binary(Operator::Less | Operator::AtMost | Operator::AtLeast, ..) => Type::Flag,
            Self::Binary(_, kind, _) | Self::Convert(kind, _) => *kind,
            Self::Select(parts) => parts[1].kind(),
            Self::Call(Callee::Phase(_), _) => Type::Wide,
            Self::Call(Callee::IsFinite, _) => Type::Flag,
            Self::Call(..) => Type::Real,
        }
    }

    /// Calls `each` with it and with all that it is made of.
    pub(super) fn nodes(&self, each: &mut impl FnMut(&Expr)) {
        each(self);
        let operands: &[Expr] = match self {
            Self::Value(_) => &[],
            Self::Load(_, only) | Self::Negate(only) | Self::Convert(_, only) => std::slice::from_ref(only),
            Self::Binary(_, _, pair) => &pair[..],
            Self::Select(parts) => &parts[..],
            Self::Call(_, arguments) => arguments,
        };
        operands.iter().for_each(|operand| operand.nodes(each));
    }

    pub fn load(array: Array, index: impl Into<Expr>) -> Self {
        Self::Load(array, Box::new(index.into()))
    }

    pub fn call(callee: Callee, argument: impl Into<Expr>) -> Self {
        Self::Call(callee, vec![argument.into()])
    }

    pub fn select(condition: Expr, then: impl Into<Expr>, otherwise: impl Into<Expr>) -> Self {
        Self::Select(Box::new([condition, then.into(), otherwise.into()]))
    }

    /// The constant and the count, if it is their product in 64 bits.
    pub fn as_multiple(&self) -> Option<(u64, &Expr)> {
        let Self::Binary(Operator::Multiply, Type::Wide, pair) = self else { return None };
        if let Self::Value(Value::Whole(_, step)) = pair[0] { Some((step, &pair[1])) } else { None }
    }

    /// The 64-bit number whose upper half it is.
    pub fn as_upper_word(&self) -> Option<&Expr> {
        let Self::Binary(Operator::ShiftRight, Type::Wide, pair) = self else { return None };
        (pair[1] == Value::word(u32::BITS).into()).then_some(&pair[0])
    }

    fn is(&self, number: u8) -> bool {
        match *self {
            Self::Value(Value::Real(value)) => value == f64::from(number),
            Self::Value(Value::Whole(_, value)) => value == u64::from(number),
            _ => false,
        }
    }

    /// Whether it is written with a minus sign in front, which a sum can absorb.
    fn is_negative(&self) -> bool {
        match self {
            Self::Value(Value::Real(value)) => *value < 0.0,
            Self::Negate(operand) => operand.kind() == Type::Real,
            Self::Binary(Operator::Multiply, Type::Real, pair) => pair[0].is_negative(),
            _ => false,
        }
    }

    fn negated(self) -> Self {
        match self {
            Self::Value(Value::Real(value)) => (0.0 - value).into(),
            Self::Negate(operand) => *operand,
            Self::Binary(Operator::Multiply, Type::Real, pair) => {
                let [a, b] = *pair;
                Self::Binary(Operator::Multiply, Type::Real, Box::new([a.negated(), b]))
            }
            other => Self::Negate(Box::new(other)),
        }
    }

    /// Every rule here leaves the rounded result as it is, for finite operands.
    fn binary(operator: Operator, a: Expr, b: Expr) -> Self {
        use Operator::{Add, Divide, Multiply, ShiftLeft, ShiftRight, Subtract};
        assert!(a.kind() == b.kind() || matches!(operator, ShiftLeft | ShiftRight), "{a:?} meets {b:?}");
        match operator {
            Add | Subtract | ShiftLeft | ShiftRight if b.is(0) => a,
            Multiply | Divide if b.is(1) => a,
            Add if a.is(0) => b,
            Subtract if a.is(0) && a.kind() == Type::Real => b.negated(),
            Multiply if a.is(1) || b.is(0) => b,
            Multiply if a.is(0) => a,
            Multiply if a == (-1.0).into() => b.negated(),
            Add if b.is_negative() => Self::binary(Subtract, a, b.negated()),
            Subtract if b.is_negative() => Self::binary(Add, a, b.negated()),
            _ => Self::Binary(operator, a.kind(), Box::new([a, b])),
        }
    }
}

macro_rules! operators {
    ($($subject:ty),+) => {$(
        operators!(@real $subject: Add add Add, Sub sub Subtract, Mul mul Multiply, Div div Divide, BitAnd bitand And);
        operators!(@shift $subject: Shl shl ShiftLeft, Shr shr ShiftRight);

        impl Neg for $subject {
            type Output = Expr;
            fn neg(self) -> Expr {
                Expr::from(self).negated()
            }
        }

        #[allow(dead_code, reason = "values and expressions offer the same")]
        impl $subject {
            pub fn less(self, other: impl Into<Expr>) -> Expr {
                Expr::binary(Operator::Less, self.into(), other.into())
            }

            pub fn at_most(self, other: impl Into<Expr>) -> Expr {
                Expr::binary(Operator::AtMost, self.into(), other.into())
            }

            pub fn at_least(self, other: impl Into<Expr>) -> Expr {
                Expr::binary(Operator::AtLeast, self.into(), other.into())
            }

            pub fn to(self, kind: Type) -> Expr {
                let expr = Expr::from(self);
                if expr.kind() == kind { expr } else { Expr::Convert(kind, Box::new(expr)) }
            }
        }
    )+};
    (@real $subject:ty: $($name:ident $method:ident $operator:ident),+) => {$(
        impl<T: Into<Expr>> $name<T> for $subject {
            type Output = Expr;
            fn $method(self, other: T) -> Expr {
                Expr::binary(Operator::$operator, self.into(), other.into())
            }
        }
    )+};
    (@shift $subject:ty: $($name:ident $method:ident $operator:ident),+) => {$(
        impl $name<Value> for $subject {
            type Output = Expr;
            fn $method(self, bits: Value) -> Expr {
                Expr::binary(Operator::$operator, self.into(), bits.into())
            }
        }
    )+};
}

operators!(Expr, Value);

impl Not for Expr {
    type Output = Expr;
    fn not(self) -> Expr {
        self.negated()
    }
}
