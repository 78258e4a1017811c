/// The floating-point type of this module.
pub type Real = f32;

/// Turns per unit of time, as a sum of two numbers, since one has too few digits.
pub type Frequency = [f32; 2];

const LN_2: Real = core::f32::consts::LN_2;

/// Pairs of blocks that a recurrence may run before it is seeded again.
const BLOCKS_PER_SEED: usize = 8;

/// The phase `frequency * t` in units of 2^-64 turns. The product is exact for every `t`.
pub fn phase(frequency: Frequency, t: Real) -> u64 {
    wrapped_product(frequency[0], t).wrapping_add(wrapped_product(frequency[1], t))
}

fn wrapped_product(a: f32, b: f32) -> u64 {
    let split = |x: f32| match (x.to_bits() >> 23) & 0xff {
        0 => (x.to_bits() & 0x7f_ffff, 1),
        exponent => (x.to_bits() & 0x7f_ffff | 0x80_0000, exponent as i32),
    };
    let ((a_digits, a_exponent), (b_digits, b_exponent)) = (split(a), split(b));
    let digits = u64::from(a_digits) * u64::from(b_digits);
    let size = match a_exponent + b_exponent - 236 {
        shift @ 0..=63 => digits << shift,
        shift @ -63..=-1 => digits >> -shift,
        _ => 0,
    };
    if (a.to_bits() ^ b.to_bits()) >> 31 == 0 { size } else { size.wrapping_neg() }
}

/// The cosine and sine of a phase in units of 2^-64 turns. Absolute error at most 3e-7.
#[inline(always)]
pub fn phasor(phase: u64) -> (Real, Real) {
    let turns = (phase >> 32) as u32;
    // Quarter turns from the nearest half turn, in [-1, 1).
    let x = (turns << 1) as i32 as f32 * (1.0 / 2_147_483_648.0);
    let z = x * x;
    let cos = 1.0 + z * (-1.233_698_7 + z * (0.253_652_4 + z * (-0.020_812_955 + z * 0.000_859_262)));
    let sin = x
        * (core::f32::consts::FRAC_PI_2
            + z * (-0.645_963_8 + z * (0.079_689_92 + z * (-0.004_674_144 + z * 0.000_151_671_7))));
    if (turns ^ (turns << 1)) >> 31 == 0 { (cos, sin) } else { (-cos, -sin) }
}

/// e^x. Relative error at most 1.5e-7. Zero below -87, so that no result is denormal.
#[inline]
pub fn exp(x: Real) -> Real {
    // Adding this leaves the nearest whole number in the low bits.
    const ROUNDER: f32 = 12_582_912.0;
    // The substitutes give the exponents of zero and infinity, with no branch to hinder vectors.
    let x = if x < -87.0 { -88.0 } else { x };
    let x = if x > 88.0 { 89.0 } else { x };
    let rounded = x * core::f32::consts::LOG2_E + ROUNDER;
    let twos = rounded.to_bits().wrapping_sub(ROUNDER.to_bits()) as i32;
    let r = x - twos as f32 * 0.693_359_4 + twos as f32 * 0.000_212_194_44;
    let tail = 0.5 + r * (0.166_665_78 + r * (0.041_666_556 + r * (0.008_363_178 + r * 0.001_392_618_2)));
    let power = f32::from_bits((twos.wrapping_add(127) as u32) << 23);
    (1.0 + (r + r * r * tail)) * power
}

/// The natural logarithm, to a relative error of 4e-7. Minus infinity below the normal numbers, NaN below zero.
#[inline]
pub fn log(x: Real) -> Real {
    /// The bits of the square root of a half.
    const LOWEST: u32 = 0x3f35_04f3;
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
    let (twos, near) = (above as i32 >> 23, f32::from_bits((above & 0x7f_ffff) + LOWEST));
    let s = (near - 1.0) / (near + 1.0);
    twos as f32 * LN_2 + s * horner(&[2.0, 2.0 / 3.0, 2.0 / 5.0, 2.0 / 7.0, 2.0 / 9.0], s * s)
}

/// The square root of a finite number, to a relative error of 1.2e-7. Zero below the normal numbers.
#[inline]
pub fn sqrt(x: Real) -> Real {
    if x < Real::MIN_POSITIVE {
        return 0.0;
    }
    // Halving the exponent gives the reciprocal root to 4%, and each step of Newton's squares that error.
    let mut inverse = f32::from_bits(0x5f37_59df_u32.wrapping_sub(x.to_bits() >> 1));
    for _ in 0..2 {
        inverse *= 1.5 - 0.5 * (x * inverse) * inverse;
    }
    let root = x * inverse;
    root + 0.5 * inverse * (x - root * root)
}
