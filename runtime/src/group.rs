/// Whether the processor has vector units, and a stack with room for tables that keep them busy.
const WIDE: bool = cfg!(any(target_arch = "x86_64", target_arch = "aarch64"));
/// Samples computed side by side.
const LANES: usize = if WIDE { 8 * size_of::<Real>() } else { 8 };
/// The most modes that share one pass over the output.
const GROUP: usize = if WIDE { 8 } else { 2 };

#[inline(always)]
fn times(a: (Real, Real), b: (Real, Real)) -> (Real, Real) {
    (a.0 * b.0 - a.1 * b.1, a.0 * b.1 + a.1 * b.0)
}

/// Complex numbers, with their parts apart so that loops over them vectorise.
#[derive(Clone, Copy)]
#[cfg_attr(any(target_arch = "x86_64", target_arch = "aarch64"), repr(align(64)))]
struct Complexes<const N: usize> {
    re: [Real; N],
    im: [Real; N],
}

impl<const N: usize> Complexes<N> {
    const ZERO: Self = Self { re: [0.0; N], im: [0.0; N] };

    #[inline(always)]
    fn get(&self, i: usize) -> (Real, Real) {
        (self.re[i], self.im[i])
    }

    #[inline(always)]
    fn set(&mut self, i: usize, value: (Real, Real)) {
        (self.re[i], self.im[i]) = value;
    }
}

/// The logarithm of a complex number for each mode of a group.
#[derive(Clone, Copy)]
struct Exponents {
    phase: [u64; GROUP],
    growth: [Real; GROUP],
}

impl Exponents {
    const ZERO: Self = Self { phase: [0; GROUP], growth: [0.0; GROUP] };

    /// e to the power of `self + samples * step`.
    #[inline(never)]
    fn exp_after(&self, step: &Self, samples: usize) -> Complexes<GROUP> {
        let mut values = Complexes::ZERO;
        for g in 0..GROUP {
            let (cos, sin) = phasor(self.phase[g].wrapping_add(step.phase[g].wrapping_mul(samples as u64)));
            let size = exp(self.growth[g] + step.growth[g] * samples as u32 as Real);
            values.set(g, (cos * size, sin * size));
        }
        values
    }
}

/// Modes that run as recurrences from block to block, with a table for the samples within a block.
///
/// Undamped modes are mirrored: their cosines are even and their sines odd about the middle of a
/// block, so each product serves two samples and a block is twice as long.
struct Group {
    rotations: [Complexes<LANES>; GROUP],
    /// The factors from one block to the next.
    leaps: Complexes<GROUP>,
    size: usize,
    mirrored: bool,
    /// For mirrored modes: a constant to add them to, in place of what the output holds.
    base: Option<Real>,
}

impl Group {
    const EMPTY: Self = Self {
        rotations: [Complexes::ZERO; GROUP],
        leaps: Complexes::ZERO,
        size: 0,
        mirrored: false,
        base: None,
    };

    /// How many of `count` modes to take, so that there is a kernel for them.
    fn size_for(count: usize) -> usize {
        if count >= GROUP { GROUP } else { count.min(4) }
    }

    /// Prepares for modes that advance by `step`. If mirrored, moves `start` to the middle of its block.
    fn set(&mut self, start: &mut Exponents, step: &Exponents, size: usize, mirrored: bool) {
        let power = |samples: usize| Exponents::ZERO.exp_after(step, samples);
        let (one, eight) = (power(1), power(8));
        let mut lane = Complexes { re: [1.0; GROUP], im: [0.0; GROUP] };
        (self.size, self.mirrored, self.leaps) =
            (size, mirrored, power(if mirrored { 2 * LANES } else { LANES }));
        if mirrored {
            let half = Exponents { phase: step.phase.map(|step| step / 2), ..Exponents::ZERO };
            lane = half.exp_after(step, 0);
            for (phase, half) in start.phase.iter_mut().zip(half.phase) {
                *phase = phase.wrapping_add(half.wrapping_mul(2 * LANES as u64 - 1));
            }
        }
        for j in 0..8 {
            for g in 0..GROUP {
                self.rotations[g].set(j, lane.get(g));
                lane.set(g, times(lane.get(g), one.get(g)));
            }
        }
        for (g, rotation) in self.rotations.iter_mut().enumerate().take(size) {
            (8..LANES).for_each(|j| rotation.set(j, times(rotation.get(j - 8), eight.get(g))));
        }
    }

    /// Adds the modes to `out`, from their values `state` in its first block.
    fn add(&self, mut state: Complexes<GROUP>, out: &mut [Real]) {
        let (pairs, rest) = out.as_chunks_mut::<{ 2 * LANES }>();
        self.add_pairs(&mut state, pairs);
        if !rest.is_empty() {
            let mut last = [[0.0; 2 * LANES]];
            last[0].iter_mut().zip(&*rest).for_each(|(copy, value)| *copy = *value);
            self.add_pairs(&mut state, &mut last);
            rest.iter_mut().zip(last[0]).for_each(|(value, sum)| *value = sum);
        }
    }

    #[inline(never)]
    fn add_pairs(&self, state: &mut Complexes<GROUP>, pairs: &mut [[Real; 2 * LANES]]) {
        match self.size {
            1 => self.kernel::<1>(state, pairs),
            2 if WIDE => self.kernel::<2>(state, pairs),
            3 if WIDE => self.kernel::<3>(state, pairs),
            4 if WIDE => self.kernel::<4>(state, pairs),
            _ => self.kernel::<GROUP>(state, pairs),
        }
    }

    #[inline(always)]
    fn kernel<const SIZE: usize>(&self, z: &mut Complexes<GROUP>, pairs: &mut [[Real; 2 * LANES]]) {
        let sums = |z: &Complexes<GROUP>, j: usize| {
            let products = |g: usize| (z.re[g] * self.rotations[g].re[j], z.im[g] * self.rotations[g].im[j]);
            (1..SIZE).map(products).fold(products(0), |sum, next| (sum.0 + next.0, sum.1 + next.1))
        };
        let leap =
            |z: &mut Complexes<GROUP>| (0..GROUP).for_each(|g| z.set(g, times(z.get(g), self.leaps.get(g))));
        if let Some(base) = self.base {
            for block in pairs {
                for j in 0..LANES {
                    let (even, odd) = sums(z, j);
                    (block[LANES - 1 - j], block[LANES + j]) = (base + (even + odd), base + (even - odd));
                }
                leap(z);
            }
        } else if self.mirrored {
            for block in pairs {
                for j in 0..LANES {
                    let (even, odd) = sums(z, j);
                    block[LANES - 1 - j] += even + odd;
                    block[LANES + j] += even - odd;
                }
                leap(z);
            }
        } else {
            for block in pairs.as_flattened_mut().as_chunks_mut::<LANES>().0 {
                for (j, value) in block.iter_mut().enumerate() {
                    let (re, im) = sums(z, j);
                    *value += re - im;
                }
                leap(z);
            }
        }
    }
}
