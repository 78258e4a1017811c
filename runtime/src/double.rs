/// The floating-point type of this module.
pub type Real = f64;

/// Turns per unit of time.
pub type Frequency = f64;

const LN_2: Real = core::f64::consts::LN_2;

/// Pairs of blocks that a recurrence may run before it is seeded again.
const BLOCKS_PER_SEED: usize = 64;

/// The phase `frequency * t` in units of 2^-64 turns, with the product rounded once.
#[inline]
pub fn phase(frequency: Frequency, t: Real) -> u64 {
    let turns = frequency * t;
    let fraction = turns - (turns as i64) as f64;
    ((fraction * 9_223_372_036_854_775_808.0) as i64 as u64) << 1
}

/// The cosine and sine of a phase in units of 2^-64 turns. Absolute error at most 6e-16.
#[inline(always)]
pub fn phasor(phase: u64) -> (Real, Real) {
    const COS: [f64; 10] = [
        1.0,
        -1.233_700_550_136_169_7,
        0.253_669_507_901_048_03,
        -0.020_863_480_763_352_85,
        9.192_602_748_382_903e-4,
        -2.520_204_236_721_414_5e-5,
        4.710_874_609_782_996e-7,
        -6.386_574_361_616_577e-9,
        6.563_116_029_131_491e-11,
        -5.141_851_362_746_474e-13,
    ];
    const SIN: [f64; 9] = [
        core::f64::consts::FRAC_PI_2,
        -0.645_964_097_506_246_2,
        0.079_692_626_246_165_65,
        -4.681_754_135_304_255e-3,
        1.604_411_847_130_916e-4,
        -3.598_843_020_467_257_6e-6,
        5.692_136_428_098_625_4e-8,
        -6.684_416_831_856_085e-10,
        5.872_975_744_799_95e-12,
    ];
    // Quarter turns from the nearest half turn, in [-1, 1).
    let x = (phase << 1) as i64 as f64 * (1.0 / 9_223_372_036_854_775_808.0);
    let (cos, sin) = (horner(&COS, x * x), x * horner(&SIN, x * x));
    let flip = (phase ^ (phase << 1)) & (1 << 63);
    (f64::from_bits(cos.to_bits() ^ flip), f64::from_bits(sin.to_bits() ^ flip))
}

/// e^x. Relative error at most 3e-16. Zero below -708, so that no result is denormal.
#[inline]
pub fn exp(x: Real) -> Real {
    // Adding this leaves the nearest whole number in the low bits.
    const ROUNDER: f64 = 6_755_399_441_055_744.0;
    const TAIL: [f64; 11] = [
        0.5,
        0.166_666_666_666_666_7,
        0.041_666_666_666_666_67,
        8.333_333_333_326_136e-3,
        1.388_888_888_888_375e-3,
        1.984_126_987_481_583_4e-4,
        2.480_158_732_554_432e-5,
        2.755_725_540_628_504_4e-6,
        2.755_727_364_745_108_7e-7,
        2.510_521_447_475_141_3e-8,
        2.091_468_516_141_806_7e-9,
    ];
    // The substitutes give the exponents of zero and infinity, with no branch to hinder vectors.
    let x = if x < -708.0 { -709.0 } else { x };
    let x = if x > 709.0 { 710.0 } else { x };
    let rounded = x * core::f64::consts::LOG2_E + ROUNDER;
    let twos = rounded - ROUNDER;
    let r = x - twos * 0.693_147_180_369_123_8 - twos * 1.908_214_929_270_587_7e-10;
    let power = f64::from_bits(rounded.to_bits().wrapping_add(1023) << 52);
    (1.0 + (r + r * r * horner(&TAIL, r))) * power
}

/// The natural logarithm, to a relative error of 7e-16. Minus infinity below the normal numbers, NaN below zero.
#[inline]
pub fn log(x: Real) -> Real {
    /// The bits of the square root of a half.
    const LOWEST: u64 = 0x3fe6_a09e_667f_3bcd;
    if !(Real::MIN_POSITIVE..=Real::MAX).contains(&x) {
        return if x > 1.0 {
            x
        } else if x >= 0.0 {
            Real::NEG_INFINITY
        } else {
            Real::NAN
        };
    }
    // x is 2^twos times a number within a factor of sqrt(2) of 1, whose logarithm is 2 atanh(s).
    let above = x.to_bits().wrapping_sub(LOWEST);
    let (twos, near) = ((above as i64 >> 52) as i32, f64::from_bits((above << 12 >> 12) + LOWEST));
    let s = (near - 1.0) / (near + 1.0);
    let series = const {
        let (mut series, mut k) = ([0.0; 10], 0);
        while k < series.len() {
            series[k] = 2.0 / (2 * k + 1) as f64;
            k += 1;
        }
        series
    };
    f64::from(twos) * LN_2 + s * horner(&series, s * s)
}

/// The square root of a finite number, to a relative error of 2.3e-16. Zero below the normal numbers.
#[inline]
pub fn sqrt(x: Real) -> Real {
    if x < Real::MIN_POSITIVE {
        return 0.0;
    }
    // Halving the exponent gives the reciprocal root to 4%, and each step of Newton's squares that error.
    let mut inverse = f64::from_bits(0x5fe6_eb50_c7b5_37a9_u64.wrapping_sub(x.to_bits() >> 1));
    for _ in 0..3 {
        inverse *= 1.5 - 0.5 * (x * inverse) * inverse;
    }
    let root = x * inverse;
    root + 0.5 * inverse * (x - root * root)
}
