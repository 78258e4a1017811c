//! Real numbers as 32-bit integers, each with a unit and a bound that are known before run time.
//!
//! Every operation shifts its operands so far that their bounds rule out an overflow, and no further.

use crate::maths::piecewise::nodes;
use crate::maths::polynomial::interpolate;
use crate::plan::program::{Body, Expr, Type, Value};
use std::f64::consts::FRAC_PI_2;

/// The bits of an `i32` without its sign.
pub const FULL: i32 = 31;
/// The bits that the larger factor of a 32-bit product keeps.
const HALF: i32 = 16;
/// The bits that the smaller factor keeps at least, which leave room for its roundings.
const FEWEST_BITS: i32 = 4;
/// No rounded sine or cosine exceeds this.
const UNIT_BOUND: f64 = 1.001;

/// How many digits the arithmetic keeps, from the cheapest up.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Width {
    /// Tables and sums of 16 bits, and products of 32.
    Narrow,
    /// Tables, sums and products of 32 bits.
    Medium,
    /// Products of 64 bits, which take a small core a library routine.
    Wide,
}

#[derive(Clone, Debug)]
pub enum Number {
    Constant(f64),
    Scaled(Scaled),
}

/// `count` times 2 to the power `unit`, whose modulus is at most `bound`.
#[derive(Clone, Debug)]
pub struct Scaled {
    pub count: Expr,
    pub unit: i32,
    pub bound: f64,
}

pub fn int(value: f64) -> Value {
    Value::Whole(Type::Int, value as i32 as u64)
}

pub fn power(exponent: i32) -> f64 {
    f64::from(exponent).exp2()
}

/// The finest unit in which a bound takes this many bits, with room for a rounding or two.
pub fn unit_for(bound: f64, bits: i32) -> i32 {
    (bound.max(f64::MIN_POSITIVE) / (power(bits) - 4.0)).log2().ceil() as i32
}

impl Width {
    pub const ALL: [Self; 3] = [Self::Narrow, Self::Medium, Self::Wide];

    pub fn sum_bits(self) -> i32 {
        if self == Self::Narrow { HALF } else { FULL }
    }

    pub fn describe(self) -> &'static str {
        match self {
            Self::Narrow => "16-bit numbers",
            Self::Medium => "32-bit numbers",
            Self::Wide => "64-bit products",
        }
    }
}

impl Scaled {
    fn bits(&self) -> i32 {
        (self.bound / power(self.unit) + 1.0).log2().ceil() as i32
    }
}

impl Number {
    pub fn bound(&self) -> f64 {
        match self {
            Self::Constant(value) => value.abs(),
            Self::Scaled(scaled) => scaled.bound,
        }
    }

    /// The unit, of at most this many bits, below which it has no digits.
    fn unit_within(&self, bits: i32) -> i32 {
        match self {
            Self::Constant(value) => unit_for(value.abs(), bits),
            Self::Scaled(scaled) if scaled.bits() <= bits => scaled.unit,
            Self::Scaled(scaled) => scaled.unit.max(unit_for(scaled.bound, bits)),
        }
    }

    pub fn as_scaled(&self) -> Scaled {
        self.in_unit(self.unit_within(FULL))
    }

    /// In a unit that its bound must fit. A shift to the right rounds down.
    pub fn in_unit(&self, unit: i32) -> Scaled {
        let (count, lost) = match self {
            Self::Constant(value) => (int((value / power(unit)).round()).into(), true),
            Self::Scaled(Scaled { count, unit: own, .. }) => match unit - own {
                FULL.. | ..=-31 => (int(0.0).into(), true),
                shift @ 1.. => (count.clone() >> Value::word(shift as u32), true),
                // C leaves a negative number's shift to the left undefined.
                shift => (count.clone() * int(power(-shift)), false),
            },
        };
        Scaled { count, unit, bound: self.bound() + if lost { power(unit) } else { 0.0 } }
    }

    /// In this unit, and held within this bound.
    pub fn saturated(&self, body: &mut Body, unit: i32, bound: f64) -> Expr {
        let own = match self {
            Self::Constant(value) => return Self::Constant(value.clamp(-bound, bound)).in_unit(unit).count,
            Self::Scaled(own) => own,
        };
        if own.bound <= bound {
            return self.in_unit(unit).count;
        }
        let coarser = self.in_unit(unit.max(own.unit));
        let (count, most) = (body.bind(coarser.count), (bound / power(coarser.unit)).floor());
        let above_least = Expr::select(count.less(int(-most)), int(-most), count);
        let count = Expr::select(count.at_least(int(most)), int(most), above_least);
        Self::Scaled(Scaled { count, unit: coarser.unit, bound }).in_unit(unit).count
    }

    /// So that it can be used twice.
    pub fn bound_in(self, body: &mut Body) -> Self {
        match self {
            Self::Scaled(scaled) => Self::Scaled(Scaled { count: body.bind(scaled.count).into(), ..scaled }),
            constant => constant,
        }
    }

    pub fn negated(self) -> Self {
        match self {
            Self::Constant(value) => Self::Constant(-value),
            Self::Scaled(scaled) => Self::Scaled(Scaled { count: int(0.0) - scaled.count, ..scaled }),
        }
    }

    /// Both in one unit, in which a number as large as `bound` takes at most `bits`.
    pub fn aligned(pair: [&Self; 2], bound: f64, bits: i32) -> [Scaled; 2] {
        // An operand that has nearly all those bits is not shifted left for the sake of the last one.
        let wanted = |number: &Self| match number {
            Self::Constant(_) => i32::MIN,
            Self::Scaled(scaled) => scaled.unit.min(unit_for(scaled.bound, bits - 1)),
        };
        let unit = wanted(pair[0]).max(wanted(pair[1])).max(unit_for(bound, bits));
        pair.map(|number| number.in_unit(unit))
    }

    /// `self + other`, or `self - other`.
    pub fn sum(&self, other: &Self, is_difference: bool, width: Width) -> Self {
        if let (Self::Constant(a), Self::Constant(b)) = (self, other) {
            return Self::Constant(if is_difference { a - b } else { a + b });
        }
        let [a, b] = Self::aligned([self, other], self.bound() + other.bound(), width.sum_bits());
        let count = if is_difference { a.count - b.count } else { a.count + b.count };
        Self::Scaled(Scaled { count, unit: a.unit, bound: a.bound + b.bound })
    }

    pub fn product(&self, other: &Self, width: Width) -> Self {
        let (a, b) = match (self, other) {
            (Self::Constant(a), Self::Constant(b)) => return Self::Constant(a * b),
            _ if self.bound() * other.bound() == 0.0 => return Self::Constant(0.0),
            (Self::Constant(factor), Self::Scaled(own)) | (Self::Scaled(own), Self::Constant(factor))
                if factor.abs().log2().fract() == 0.0 =>
            {
                let (unit, bound) = (own.unit + factor.abs().log2() as i32, own.bound * factor.abs());
                let moved = Self::Scaled(Scaled { count: own.count.clone(), unit, bound });
                return if *factor < 0.0 { moved.negated() } else { moved };
            }
            (Self::Constant(_), _) => (other, self),
            _ => (self, other),
        };
        let whole = [a, b].map(Self::as_scaled);
        let excess = whole[0].bits() + whole[1].bits() - FULL;
        if width == Width::Wide && excess > 0 {
            let [a, b] = whole;
            let count = (a.count.to(Type::Wide) * b.count.to(Type::Wide)) >> Value::word(excess as u32);
            let unit = a.unit + b.unit + excess;
            return Self::Scaled(Scaled {
                count: count.to(Type::Int),
                unit,
                bound: a.bound * b.bound + power(unit),
            });
        }
        let a = a.in_unit(a.unit_within((FULL - whole[1].bits()).clamp(HALF, FULL - FEWEST_BITS)));
        let b = b.in_unit(b.unit_within(FULL - a.bits()));
        Self::Scaled(Scaled { count: a.count * b.count, unit: a.unit + b.unit, bound: a.bound * b.bound })
    }
}

/// The upper word of a phase. A product with a constant is made of 32-bit products, to within three units.
pub fn upper_word(body: &mut Body, phase: Expr) -> Expr {
    let (word, half) = (Value::word(u32::BITS), Value::word(u16::BITS));
    let Some((step, count)) = phase.as_multiple() else { return (phase >> word).to(Type::Word) };
    let count = body.bind(count.clone());
    let (high, low) = ((count >> word).to(Type::Word), body.bind(count.to(Type::Word)));
    let (above, below) = (body.bind(low >> half), low & Value::word(0xffff));
    let [step_high, step_low] = [(step >> u32::BITS) as u32, step as u32];
    let [step_above, step_below] = [step_low >> u16::BITS, step_low & 0xffff].map(Value::word);
    high * Value::word(step_low)
        + low * Value::word(step_high)
        + above * step_above
        + ((above * step_below) >> half)
        + ((below * step_above) >> half)
}

/// The cosine and the sine of a phase in units of 2^-32 turns.
pub fn phasor(body: &mut Body, turns: Expr, width: Width) -> [Number; 2] {
    // Four terms err by 1e-5, and six by 3e-10.
    let terms = if width == Width::Wide { 6 } else { 4 };
    let (turns, one) = (body.bind(turns), Value::word(1));
    // Quarter turns from the nearest half turn, and whether that is an odd one.
    let count = (turns << one).to(Type::Int) >> one;
    let x = Number::Scaled(Scaled { count, unit: 1 - FULL, bound: 1.0 }).bound_in(body);
    let is_opposite = body.bind((turns + Value::word(1 << (FULL - 1))).at_least(Value::word(1 << FULL)));
    let square = x.product(&x, width);
    let square = Number::Scaled(square.in_unit(square.unit_within(width.sum_bits() - 1))).bound_in(body);
    let places = Vec::from_iter(nodes(terms));
    let mut even = |function: fn(f64) -> f64| {
        let powers = interpolate(&places, places.iter().map(|z| function(z.sqrt())).collect());
        powers.into_iter().rfold(Number::Constant(0.0), |sum, c| {
            sum.product(&square, width).sum(&Number::Constant(c), false, width).bound_in(body)
        })
    };
    let parts = [even(|x| (FRAC_PI_2 * x).cos()), even(|x| (FRAC_PI_2 * x).sin() / x).product(&x, width)];
    parts.map(|part| {
        let Scaled { count, unit, .. } = part.as_scaled();
        let count = body.bind(count);
        let count = body.bind(Expr::select(is_opposite.into(), int(0.0) - count, count)).into();
        Number::Scaled(Scaled { count, unit, bound: UNIT_BOUND })
    })
}
