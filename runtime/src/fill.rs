/// Samples computed side by side.
const LANES: usize = 32;
/// Modes that share one pass over the output.
const GROUP: usize = 4;
/// Samples that are finished before the next are begun, so that they stay in the cache.
const CHUNK: usize = 16_384;

/// `e^(pole * j * dt)` for each lane `j`, and the factor from one block of lanes to the next.
#[derive(Clone, Copy)]
struct Rotation {
    re: [Real; LANES],
    im: [Real; LANES],
    leap: (Real, Real),
}

fn times(a: (Real, Real), b: (Real, Real)) -> (Real, Real) {
    (a.0 * b.0 - a.1 * b.1, a.0 * b.1 + a.1 * b.0)
}

fn spiral(phase: u64, exponent: Real) -> (Real, Real) {
    let (cos, sin) = phasor(phase);
    let size = if exponent == 0.0 { 1.0 } else { exp(exponent) };
    (cos * size, sin * size)
}

impl Rotation {
    const NONE: Self = Self { re: [0.0; LANES], im: [0.0; LANES], leap: (0.0, 0.0) };

    #[inline(always)]
    fn set(&mut self, step: u64, exponent: Real) {
        let power = |n: u32| spiral(step.wrapping_mul(u64::from(n)), exponent * n as Real);
        let (one, eight) = (power(1), power(8));
        let mut lane = (1.0, 0.0);
        for j in 0..8 {
            (self.re[j], self.im[j]) = lane;
            lane = times(lane, one);
        }
        for j in 8..LANES {
            (self.re[j], self.im[j]) = times((self.re[j - 8], self.im[j - 8]), eight);
        }
        self.leap = power(LANES as u32);
    }
}

/// How many of `len` samples come before `limit`, where `time` rises with the sample's number.
fn samples_before(limit: Real, len: usize, time: impl Fn(usize) -> Real) -> usize {
    if len == 0 || time(len - 1) < limit {
        return len;
    }
    let (mut low, mut high) = (0, len - 1);
    while low < high {
        let middle = low + (high - low) / 2;
        if time(middle) < limit { low = middle + 1 } else { high = middle }
    }
    low
}

/// Takes up to `count` samples off the front.
fn take<'a>(out: &mut &'a mut [Real], count: usize) -> &'a mut [Real] {
    let count = count.min(out.len());
    let (front, back) = core::mem::take(out).split_at_mut_checked(count).unwrap_or_default();
    *out = back;
    front
}

/// Adds a group of modes to `out`, from their values `state` at its first sample.
#[inline(always)]
fn add_rotations(rotations: &[Rotation; GROUP], mut state: [(Real, Real); GROUP], out: &mut [Real]) {
    let lane = |state: &[(Real, Real); GROUP], j: usize, mut sum: Real| {
        for (rotation, z) in rotations.iter().zip(state) {
            sum += z.0 * rotation.re[j] - z.1 * rotation.im[j];
        }
        sum
    };
    let (blocks, rest) = out.as_chunks_mut::<LANES>();
    for block in blocks {
        for (j, value) in block.iter_mut().enumerate() {
            *value = lane(&state, j, *value);
        }
        for (z, rotation) in state.iter_mut().zip(rotations) {
            *z = times(*z, rotation.leap);
        }
    }
    for (j, value) in (0..LANES).zip(rest) {
        *value = lane(&state, j, *value);
    }
}

impl Table<'_> {
    /// Sets `out[i]` to the signal at `t0 + i * dt`.
    pub fn fill(&self, t0: Real, dt: Real, mut out: &mut [Real]) {
        let time = |sample: usize| t0 + real(sample as u64) * dt;
        if !(dt > 0.0 && time(out.len()).is_finite()) {
            return out.iter_mut().enumerate().for_each(|(i, value)| *value = self.at(time(i)));
        }
        let mut done = samples_before(0.0, out.len(), time);
        if done > 0 {
            take(&mut out, done).fill(self.at(0.0));
        }
        while !out.is_empty() {
            let index = self.piece_at(time(done));
            let Some(piece) = self.pieces.get(index) else {
                return out.fill(Real::NAN);
            };
            let end = self.pieces.get(index + 1).map_or(Real::INFINITY, |next| next.start);
            let count = samples_before(end, out.len(), |i| time(done + i)).max(1);
            self.fill_piece(piece, Grid::in_time(piece, time(done), dt), take(&mut out, count));
            done += count;
        }
    }

    /// Sets `out[i]` to the signal at tick `first + i`.
    pub fn fill_ticks(&self, ticks: &Ticks, mut first: u64, mut out: &mut [Real]) {
        while !out.is_empty() {
            let index = ticks.piece_at(first);
            let (Some(piece), Some(&start)) = (self.pieces.get(index), ticks.starts.get(index)) else {
                return out.fill(Real::NAN);
            };
            let left = ticks.starts.get(index + 1).map_or(u64::MAX, |next| next.0.wrapping_sub(first).max(1));
            let count = left.min(out.len() as u64);
            self.fill_piece(piece, Grid::in_ticks(ticks, start, first), take(&mut out, count as usize));
            first = first.wrapping_add(count);
        }
    }

    fn fill_piece(&self, piece: &Piece, mut grid: Grid, out: &mut [Real]) {
        let [first_plain, first_shaped, end] = piece.modes;
        for chunk in out.chunks_mut(CHUNK) {
            let tau = grid.tau(0);
            let alive = |from: u32, to: u32| {
                let modes = span(self.modes, from, to);
                modes.get(..modes.partition_point(|mode| tau < mode.until)).unwrap_or(&[])
            };
            match span(self.coefficients, piece.trend[0], piece.trend[1]) {
                [] => chunk.fill(0.0),
                [constant] => chunk.fill(*constant),
                trend => chunk
                    .iter_mut()
                    .enumerate()
                    .for_each(|(i, value)| *value = horner(trend, grid.tau(i) * piece.scale)),
            }
            for (n, group) in alive(first_plain, first_shaped).chunks(GROUP).enumerate() {
                self.add_plain(group, first_plain as usize + n * GROUP, &grid, chunk);
            }
            for (n, mode) in alive(first_shaped, end).iter().enumerate() {
                self.add_shaped(mode, first_shaped as usize + n, &grid, chunk);
            }
            if self.gain != 1.0 {
                chunk.iter_mut().for_each(|value| *value *= self.gain);
            }
            grid.skipped = grid.skipped.wrapping_add(CHUNK as u64);
        }
    }

    fn add_plain(&self, modes: &[Mode], first: usize, grid: &Grid, mut out: &mut [Real]) {
        let mut rotations = [Rotation::NONE; GROUP];
        let (mut phases, mut stops) = ([(0, 0); GROUP], [0; GROUP]);
        for (g, mode) in (0..GROUP).zip(modes) {
            phases[g] = grid.phases(first + g, mode);
            stops[g] = samples_before(mode.until, out.len(), |i| grid.tau(i));
            rotations[g].set(phases[g].1, -mode.decay * grid.dt);
        }
        let mut done = 0;
        while done < stops[0] {
            let mut state = [(0.0, 0.0); GROUP];
            let mut run = BLOCKS_PER_SEED * LANES;
            for (g, mode) in (0..GROUP).zip(modes).filter(|(g, _)| done < stops[*g]) {
                if let [re, im] = *span(self.coefficients, mode.span[0], mode.span[1]) {
                    let phase = phases[g].0.wrapping_add(phases[g].1.wrapping_mul(done as u64));
                    state[g] = times((re, im), spiral(phase, -mode.decay * grid.tau(done)));
                }
                // A run ends with its shortest-lived mode, which would otherwise turn denormal.
                run = run.min((stops[g] - done).next_multiple_of(LANES));
            }
            add_rotations(&rotations, state, take(&mut out, run));
            done += run;
        }
    }

    fn add_shaped(&self, mode: &Mode, index: usize, grid: &Grid, mut out: &mut [Real]) {
        let (mut phase, step) = grid.phases(index, mode);
        let mut rotation = Rotation::NONE;
        rotation.set(step, 0.0);
        let alive = samples_before(mode.until, out.len(), |i| grid.tau(i));
        for (n, block) in take(&mut out, alive).chunks_mut(LANES).enumerate() {
            let start = grid.tau(n * LANES);
            let tau = core::array::from_fn(|j| start + j as i32 as Real * grid.dt);
            let [re, im] = envelope::<LANES>(mode, self.coefficients, &tau);
            let z = phasor(phase);
            for (j, value) in (0..LANES).zip(block) {
                let (cos, sin) = times(z, (rotation.re[j], rotation.im[j]));
                *value += re[j] * cos - im[j] * sin;
            }
            phase = phase.wrapping_add(step.wrapping_mul(LANES as u64));
        }
    }
}
