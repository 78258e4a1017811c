/// Samples that are finished before the next are begun, so that they stay in the cache.
const CHUNK: usize = 32_768;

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
        if samples < len as u32 as Real { samples as u32 as usize + 1 } else { len }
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
            let (mut plain, mut index) = (alive(first_plain, first_shaped), first_plain as usize);
            match span(self.coefficients, piece.trend[0], piece.trend[1]) {
                trend @ [_, _, ..] => set_trend(trend, piece.scale, &grid, chunk),
                constant if plain.first().is_some_and(Mode::is_steady) => {
                    group.base = Some(horner(constant, 0.0))
                }
                constant => chunk.fill(horner(constant, 0.0)),
            }
            while !plain.is_empty() {
                let added = self.add_plain(plain, index, &grid, group, chunk);
                (plain, index, group.base) = (plain.get(added..).unwrap_or(&[]), index + added, None);
            }
            for (n, mode) in alive(first_shaped, end).iter().enumerate() {
                self.add_shaped(mode, first_shaped as usize + n, &grid, group, chunk);
            }
            if self.gain != 1.0 {
                chunk.iter_mut().for_each(|value| *value *= self.gain);
            }
            grid.skipped = grid.skipped.wrapping_add(CHUNK as u64);
        }
    }

    /// Adds one group from the front of `modes`, which have one coefficient each, and gives its size.
    fn add_plain(
        &self,
        modes: &[Mode],
        first: usize,
        grid: &Grid,
        group: &mut Group,
        mut out: &mut [Real],
    ) -> usize {
        let steady = modes.iter().take(GROUP).take_while(|mode| mode.is_steady()).count();
        let size = Group::size_for(if steady > 0 { steady } else { modes.len() });
        let (mut start, mut step, mut stops) = (Exponents::ZERO, Exponents::ZERO, [0; GROUP]);
        let mut factors = [(0.0, 0.0); GROUP];
        for (g, mode) in (0..GROUP).zip(modes).take(size) {
            (start.phase[g], step.phase[g]) = grid.phases(first + g, mode);
            (start.growth[g], step.growth[g]) = (-mode.decay * grid.tau(0), -mode.decay * grid.dt);
            stops[g] = if mode.is_steady() { out.len() } else { grid.life(mode, out.len()) };
            if let [re, im] = *span(self.coefficients, mode.span[0], mode.span[1]) {
                factors[g] = (re, im);
            }
        }
        group.set(&mut start, &step, size, steady > 0);
        let mut done = 0;
        while done < stops[0] {
            let (mut state, mut run) = (start.exp_after(&step, done), BLOCKS_PER_SEED * 2 * LANES);
            for g in 0..GROUP {
                state.set(g, if done < stops[g] { times(state.get(g), factors[g]) } else { (0.0, 0.0) });
                if done < stops[g] {
                    // A run ends before a mode that has died can turn denormal.
                    let grace = if g == 0 { 0 } else { stops[g] / 2 };
                    run = run.min((stops[g] - done + grace).next_multiple_of(2 * LANES));
                }
            }
            group.add(state, take(&mut out, run));
            done += run;
        }
        size
    }

    fn add_shaped(&self, mode: &Mode, index: usize, grid: &Grid, group: &mut Group, mut out: &mut [Real]) {
        let (mut start, mut step) = (Exponents::ZERO, Exponents::ZERO);
        (start.phase[0], step.phase[0]) = grid.phases(index, mode);
        // Laguerre polynomials would overflow without their decay, so it stays in their envelope.
        if !mode.laguerre {
            (start.growth[0], step.growth[0]) = (-mode.decay * grid.tau(0), -mode.decay * grid.dt);
        }
        group.set(&mut start, &step, 1, false);
        let (alive, rotation, mut z) = (grid.life(mode, out.len()), &group.rotations[0], (0.0, 0.0));
        let pairs = span(self.coefficients, mode.span[0], mode.span[1]).as_chunks::<2>().0;
        for (n, block) in take(&mut out, alive).chunks_mut(LANES).enumerate() {
            let reseeds = n % (2 * BLOCKS_PER_SEED) == 0;
            z = if reseeds { start.exp_after(&step, n * LANES).get(0) } else { times(z, group.leaps.get(0)) };
            let (tau, mut shape) = (grid.block(n * LANES), Complexes::<LANES>::ZERO);
            if mode.laguerre {
                let [re, im] = envelope(mode, self.coefficients, &tau);
                (0..LANES).for_each(|j| shape.set(j, times(z, (re[j], im[j]))));
            } else if let [lower @ .., last] = pairs {
                let last = times(z, (last[0], last[1]));
                shape = Complexes { re: [last.0; LANES], im: [last.1; LANES] };
                for c in lower.iter().rev().map(|c| times(z, (c[0], c[1]))) {
                    for j in 0..LANES {
                        let x = tau[j] * mode.scale;
                        shape.set(j, (shape.re[j] * x + c.0, shape.im[j] * x + c.1));
                    }
                }
            }
            let lane = |j: usize| shape.re[j] * rotation.re[j] - shape.im[j] * rotation.im[j];
            match block.first_chunk_mut::<LANES>() {
                Some(whole) => (0..LANES).for_each(|j| whole[j] += lane(j)),
                None => (0..LANES).zip(block).for_each(|(j, value)| *value += lane(j)),
            }
        }
    }
}
