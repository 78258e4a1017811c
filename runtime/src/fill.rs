/// Samples that are finished before the next are begun, so that they stay in the cache.
const CHUNK: usize = 32_768;
/// Samples that modes with polynomials sum up on the stack.
const SEGMENT: usize = if WIDE { 8 } else { 4 } * LANES;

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

impl Grid<'_> {
    /// `tau` at each lane of the block that begins with `sample`.
    #[inline(always)]
    fn block(&self, sample: usize) -> [Real; LANES] {
        let start = self.tau(sample);
        core::array::from_fn(|j| start + j as i32 as Real * self.dt)
    }

    /// The samples of `len` for which a mode is needed. One more or less does not matter.
    fn life(&self, mode: &Mode, len: usize) -> usize {
        let samples = (mode.until - self.tau(0)) / self.dt;
        if samples < len as u32 as Real && !mode.is_steady() { samples as u32 as usize + 1 } else { len }
    }
}

impl Mode {
    fn is_steady(&self) -> bool {
        self.decay == 0.0
    }
}

fn set_trend(trend: &[Real], scale: Real, grid: &Grid, out: &mut [Real]) {
    for (n, block) in out.chunks_mut(LANES).enumerate() {
        let (tau, mut sum) = (grid.block(n * LANES), [0.0; LANES]);
        for c in trend.iter().rev() {
            (0..LANES).for_each(|j| sum[j] = sum[j] * (tau[j] * scale) + c);
        }
        block.iter_mut().zip(sum).for_each(|(value, sum)| *value = sum);
    }
}

impl Table<'_> {
    /// Sets `out[i]` to the signal at `t0 + i * dt`.
    pub fn fill(&self, t0: Real, dt: Real, mut out: &mut [Real]) {
        let time = |sample: usize| t0 + real(sample as u64) * dt;
        if !(dt > 0.0 && time(out.len()).is_finite()) {
            return out.iter_mut().enumerate().for_each(|(i, value)| *value = self.at(time(i)));
        }
        let mut done = if t0 < 0.0 { samples_before(0.0, out.len(), time) } else { 0 };
        if done > 0 {
            take(&mut out, done).fill(self.at(0.0));
        }
        let mut group = Group::EMPTY;
        while !out.is_empty() {
            let index = self.piece_at(time(done));
            let Some(piece) = self.pieces.get(index) else {
                return out.fill(Real::NAN);
            };
            let end = self.pieces.get(index + 1).map_or(Real::INFINITY, |next| next.start);
            let count = samples_before(end, out.len(), |i| time(done + i)).max(1);
            self.fill_piece(piece, Grid::in_time(piece, time(done), dt), &mut group, take(&mut out, count));
            done += count;
        }
    }

    /// Sets `out[i]` to the signal at tick `first + i`.
    pub fn fill_ticks(&self, ticks: &Ticks, mut first: u64, mut out: &mut [Real]) {
        let mut group = Group::EMPTY;
        while !out.is_empty() {
            let index = ticks.piece_at(first);
            let (Some(piece), Some(&start)) = (self.pieces.get(index), ticks.starts.get(index)) else {
                return out.fill(Real::NAN);
            };
            let left = ticks.starts.get(index + 1).map_or(u64::MAX, |next| next.0.wrapping_sub(first).max(1));
            let count = left.min(out.len() as u64);
            self.fill_piece(
                piece,
                Grid::in_ticks(ticks, start, first),
                &mut group,
                take(&mut out, count as usize),
            );
            first = first.wrapping_add(count);
        }
    }

    fn fill_piece(&self, piece: &Piece, mut grid: Grid, group: &mut Group, out: &mut [Real]) {
        let [first_plain, first_shaped, end] = piece.modes;
        for chunk in out.chunks_mut(CHUNK) {
            let tau = grid.tau(0);
            let alive = |from: u32, to: u32| {
                let modes = span(self.modes, from, to);
                modes.get(..modes.partition_point(|mode| tau < mode.until)).unwrap_or(&[])
            };
            let runs = [first_plain..first_shaped, first_shaped..end]
                .map(|run| (run.start, alive(run.start, run.end)));
            match span(self.coefficients, piece.trend[0], piece.trend[1]) {
                trend @ [_, _, ..] => set_trend(trend, piece.scale, &grid, chunk),
                constant if runs[0].1.first().is_some_and(|mode| mode.is_steady() && !mode.laguerre) => {
                    group.base = Some(horner(constant, 0.0))
                }
                constant => chunk.fill(horner(constant, 0.0)),
            }
            for (first, modes) in runs {
                let mut added = 0;
                while let Some(rest @ [mode, ..]) = modes.get(added..) {
                    let index = first as usize + added;
                    added += if mode.laguerre {
                        self.add_laguerre(mode, index, &grid, group, chunk);
                        1
                    } else {
                        self.add_powers(rest, index, &grid, group, chunk)
                    };
                    group.base = None;
                }
            }
            if self.gain != 1.0 {
                chunk.iter_mut().for_each(|value| *value *= self.gain);
            }
            grid.skipped = grid.skipped.wrapping_add(CHUNK as u64);
        }
    }

    /// Adds a group from the front of `modes`, which are in the basis of powers, and gives its size.
    fn add_powers(
        &self,
        modes: &[Mode],
        first: usize,
        grid: &Grid,
        group: &mut Group,
        mut out: &mut [Real],
    ) -> usize {
        let Some(lead) = modes.first() else { return 1 };
        let fits =
            |mode: &&Mode| !mode.laguerre && mode.scale == lead.scale && mode.is_steady() >= lead.is_steady();
        let size = Group::size_for(modes.iter().take(GROUP).take_while(fits).count()).max(1);
        let (mut start, mut step, mut stops) = (Exponents::ZERO, Exponents::ZERO, [0; GROUP]);
        let (mut polynomials, mut powers): ([&[[Real; 2]]; GROUP], usize) = ([&[]; GROUP], 0);
        for (g, mode) in (0..GROUP).zip(modes).take(size) {
            (start.phase[g], step.phase[g]) = grid.phases(first + g, mode);
            (start.growth[g], step.growth[g]) = (-mode.decay * grid.tau(0), -mode.decay * grid.dt);
            stops[g] = grid.life(mode, out.len());
            polynomials[g] = span(self.coefficients, mode.span[0], mode.span[1]).as_chunks().0;
            powers = powers.max(polynomials[g].len());
        }
        group.set(&mut start, &step, size, lead.is_steady());
        let mut done = 0;
        while done < stops[0] {
            let mut run = if powers > 1 { SEGMENT } else { BLOCKS_PER_SEED * 2 * LANES };
            for g in 0..GROUP {
                if done < stops[g] {
                    // A run ends before a mode that has died can turn denormal.
                    let grace = if g == 0 { 0 } else { stops[g] / 2 };
                    run = run.min((stops[g] - done + grace).next_multiple_of(2 * LANES));
                } else {
                    polynomials[g] = &[];
                }
            }
            let seeds = start.exp_after(&step, done);
            let state = |power: usize| {
                let mut state = Complexes::ZERO;
                for (g, polynomial) in polynomials.iter().enumerate() {
                    state.set(
                        g,
                        polynomial.get(power).map_or((0.0, 0.0), |c| times(seeds.get(g), (c[0], c[1]))),
                    );
                }
                state
            };
            if powers > 1 {
                // Horner's rule, with the whole group's sum for each coefficient.
                let (mut sum, tau) = ([0.0; SEGMENT], grid.tau(done));
                let sum = sum.get_mut(..run).unwrap_or_default();
                for power in (1..powers).rev() {
                    group.add(state(power), sum);
                    (0i32..)
                        .zip(&mut *sum)
                        .for_each(|(i, value)| *value *= (tau + i as Real * grid.dt) * lead.scale);
                }
                group.add(state(0), sum);
                take(&mut out, run).iter_mut().zip(sum).for_each(|(value, sum)| *value += *sum);
            } else {
                group.add(state(0), take(&mut out, run));
            }
            done += run;
        }
        size
    }

    fn add_laguerre(&self, mode: &Mode, index: usize, grid: &Grid, group: &mut Group, mut out: &mut [Real]) {
        let (mut phase, step) = grid.phases(index, mode);
        group.set(&mut { Exponents::ZERO }, &Exponents { phase: [step; GROUP], ..Exponents::ZERO }, 1, false);
        let alive = grid.life(mode, out.len());
        for (n, block) in take(&mut out, alive).chunks_mut(LANES).enumerate() {
            let [re, im] = envelope::<LANES>(mode, self.coefficients, &grid.block(n * LANES));
            let z = phasor(phase);
            for (j, value) in (0..LANES).zip(block) {
                let (cos, sin) = times(z, group.rotations[0].get(j));
                *value += re[j] * cos - im[j] * sin;
            }
            phase = phase.wrapping_add(step.wrapping_mul(LANES as u64));
        }
    }
}
