/// The real part of `e^((-decay + 2 pi i frequency) tau) * P(scale * tau)`, where `tau` is the time
/// since the start of the piece.
#[derive(Clone, Copy, Debug)]
pub struct Mode {
    /// How fast it turns.
    pub frequency: Frequency,
    /// How fast it decays; negative if it grows.
    pub decay: Real,
    /// From this `tau` on it is negligible.
    pub until: Real,
    /// The factor on `tau` inside the polynomial.
    pub scale: Real,
    /// Where the polynomial's coefficients begin and end, real and imaginary parts in turn.
    pub span: [u32; 2],
    /// Whether those multiply Laguerre polynomials, and not powers.
    pub laguerre: bool,
}

/// A stretch of time, which lasts until the next begins: a polynomial trend plus modes.
#[derive(Clone, Copy, Debug)]
pub struct Piece {
    /// The first representable time in the piece.
    pub start: Real,
    /// `tau` at `start`.
    pub lead: Real,
    /// The factor on `tau` inside the trend.
    pub scale: Real,
    /// Where the trend's coefficients begin and end.
    pub trend: [u32; 2],
    /// Where the modes with one coefficient begin, where the others begin, and where they end.
    /// In each of the two runs the longest-lived comes first.
    pub modes: [u32; 3],
}

/// One signal as data.
#[derive(Clone, Copy, Debug)]
pub struct Table<'a> {
    /// The pieces, in order of time.
    pub pieces: &'a [Piece],
    /// The modes that the pieces refer to.
    pub modes: &'a [Mode],
    /// The coefficients that pieces and modes refer to.
    pub coefficients: &'a [Real],
    /// A factor on the sum, which keeps the coefficients of extreme units in range.
    pub gain: Real,
}

/// What a [`Table`] needs in order to count time in ticks.
#[derive(Clone, Copy, Debug)]
pub struct Ticks<'a> {
    /// The time between two ticks.
    pub period: Real,
    /// For each piece, its first tick and `tau` at that tick.
    pub starts: &'a [(u64, Real)],
    /// For each mode, its advance per tick in units of 2^-64 turns.
    pub steps: &'a [u64],
}

/// A count of ticks as a real number, without the compiler's 64-bit conversion routine.
#[inline]
pub fn real(count: u64) -> Real {
    (count >> 32) as u32 as Real * 4_294_967_296.0 + count as u32 as Real
}

/// Evenly spaced times in one piece: `tau = origin + (skipped + i) * dt`.
#[derive(Clone, Copy)]
struct Grid<'a> {
    origin: Real,
    dt: Real,
    skipped: u64,
    steps: &'a [u64],
}

impl<'a> Grid<'a> {
    fn in_time(piece: &Piece, t: Real, dt: Real) -> Self {
        Self { origin: (t - piece.start) + piece.lead, dt, skipped: 0, steps: &[] }
    }

    fn in_ticks(ticks: &Ticks<'a>, start: (u64, Real), tick: u64) -> Self {
        Self { origin: start.1, dt: ticks.period, skipped: tick.wrapping_sub(start.0), steps: ticks.steps }
    }

    fn tau(&self, sample: usize) -> Real {
        self.origin + real(self.skipped.wrapping_add(sample as u64)) * self.dt
    }

    /// A mode's phase at the first sample, and its advance per sample.
    fn phases(&self, index: usize, mode: &Mode) -> (u64, u64) {
        let step = match self.steps.get(index) {
            Some(&step) => step,
            None if self.dt > 0.0 => phase(mode.frequency, self.dt),
            None => 0,
        };
        (phase(mode.frequency, self.origin).wrapping_add(step.wrapping_mul(self.skipped)), step)
    }
}

fn span<T>(items: &[T], from: u32, to: u32) -> &[T] {
    items.get(from as usize..to as usize).unwrap_or(&[])
}

#[inline(always)]
fn horner(coefficients: &[Real], x: Real) -> Real {
    let Some((&last, rest)) = coefficients.split_last() else {
        return 0.0;
    };
    rest.iter().rev().fold(last, |sum, &c| sum * x + c)
}

/// A mode without its rotation at `N` times: the real parts and the imaginary parts.
#[inline(always)]
fn envelope<const N: usize>(mode: &Mode, coefficients: &[Real], tau: &[Real; N]) -> [[Real; N]; 2] {
    const LARGE: Real = 1_073_741_824.0;
    const LOG_LARGE: Real = 30.0 * LN_2;
    let pairs = span(coefficients, mode.span[0], mode.span[1]).as_chunks::<2>().0;
    let (mut re, mut im, mut x, mut exponent) = ([0.0; N], [0.0; N], [0.0; N], [0.0; N]);
    for j in 0..N {
        (x[j], exponent[j]) = (tau[j] * mode.scale, -mode.decay * tau[j]);
    }
    if mode.laguerre {
        // The recurrence runs on differences, which keeps its digits near x = 0.
        let (mut value, mut change) = ([1.0; N], [0.0; N]);
        for (k, c) in pairs.iter().enumerate() {
            let (degree, inverse) = (k as u32 as Real, 1.0 / (k as u32 as Real + 1.0));
            for j in 0..N {
                re[j] += c[0] * value[j];
                im[j] += c[1] * value[j];
                change[j] = (degree * change[j] - x[j] * value[j]) * inverse;
                value[j] += change[j];
            }
            if k % 4 == 3 {
                // Growth moves into the exponent, where the decay cancels it before it overflows.
                for j in 0..N {
                    let large = value[j].abs() + change[j].abs() > LARGE;
                    let shrink = if large { 1.0 / LARGE } else { 1.0 };
                    exponent[j] += if large { LOG_LARGE } else { 0.0 };
                    (re[j], im[j]) = (re[j] * shrink, im[j] * shrink);
                    (value[j], change[j]) = (value[j] * shrink, change[j] * shrink);
                }
            }
        }
    } else {
        for c in pairs.iter().rev() {
            for j in 0..N {
                (re[j], im[j]) = (re[j] * x[j] + c[0], im[j] * x[j] + c[1]);
            }
        }
    }
    for j in 0..N {
        let size = exp(exponent[j]);
        (re[j], im[j]) = (re[j] * size, im[j] * size);
    }
    [re, im]
}

impl Table<'_> {
    /// The signal at time `t`. Before 0 it holds its value at 0. NaN if `t` is NaN or +infinity.
    pub fn at(&self, t: Real) -> Real {
        let t = if t < 0.0 { 0.0 } else { t };
        match self.pieces.get(self.piece_at(t)) {
            Some(piece) if t.is_finite() => self.sample(piece, &Grid::in_time(piece, t, 0.0)),
            _ => Real::NAN,
        }
    }

    /// The signal at a tick.
    pub fn at_tick(&self, ticks: &Ticks, tick: u64) -> Real {
        let index = ticks.piece_at(tick);
        match (self.pieces.get(index), ticks.starts.get(index)) {
            (Some(piece), Some(&start)) => self.sample(piece, &Grid::in_ticks(ticks, start, tick)),
            _ => Real::NAN,
        }
    }

    fn piece_at(&self, t: Real) -> usize {
        self.pieces.partition_point(|piece| piece.start <= t).saturating_sub(1)
    }

    fn sample(&self, piece: &Piece, grid: &Grid) -> Real {
        let tau = grid.tau(0);
        let mut sum = horner(span(self.coefficients, piece.trend[0], piece.trend[1]), tau * piece.scale);
        for (from, to) in [(piece.modes[0], piece.modes[1]), (piece.modes[1], piece.modes[2])] {
            let alive = span(self.modes, from, to).iter().take_while(|mode| tau < mode.until);
            for (offset, mode) in alive.enumerate() {
                let (cos, sin) = phasor(grid.phases((from as usize).wrapping_add(offset), mode).0);
                let [[re], [im]] = envelope(mode, self.coefficients, &[tau]);
                sum += re * cos - im * sin;
            }
        }
        sum * self.gain
    }
}

impl Ticks<'_> {
    fn piece_at(&self, tick: u64) -> usize {
        self.starts.partition_point(|start| start.0 <= tick).saturating_sub(1)
    }
}
