//! The C runtime gives what the Rust one gives, and its kernels keep the errors that they state.

use crate::properties::between;
use fastrand::Rng;
use std::process::Command;
use volpr_templates::C_RUNTIME;
use volpr_tests::{C_FLAGS, cases, peak, run};

const TABLES: u64 = 60;
const PERIOD: f64 = 0.013;
/// The largest gap, in roundings of a table's peak. The two fills round the times within a block differently,
/// and the narrow loops run their recurrences over other blocks, for up to 128 steps.
const MOST_ROUNDINGS: f64 = 100.0;

/// Compiles `main` with the runtime of one precision and with `flags`, and reads what it prints for `input`.
fn run_c(main: &str, is_single: bool, flags: &[&str], input: &str) -> Vec<f64> {
    let folder = tempfile::tempdir().unwrap();
    let folder = folder.path();
    let [double, single, shared @ ..] = C_RUNTIME;
    let kernels = if is_single { format!("#define SINGLE\n{single}") } else { double.into() };
    std::fs::write(
        folder.join("runtime.h"),
        format!("#define volpr_flash\n#define volpr_anywhere\n{kernels}{}", shared.concat()),
    )
    .unwrap();
    std::fs::write(folder.join("main.c"), main).unwrap();
    let mut cc = Command::new("cc");
    cc.current_dir(folder).args(C_FLAGS).args(flags).args(["-std=c99", "-O2", "main.c", "-lm", "-o", "main"]);
    run(&mut cc, "").success();
    let printed = run(&mut Command::new(folder.join("main")), input).success();
    printed.split_whitespace().map(|word| word.parse().unwrap()).collect()
}

fn kernels_keep_their_bounds((is_single, [phasor, exp, log, sqrt]): (bool, [f64; 4])) {
    // A phase has 64 bits, of which the last two may be cut off, and the oracle rounds as finely.
    let bounds = [("phase", 2f64.powi(-61)), ("phasor", phasor), ("exp", exp), ("log", log), ("sqrt", sqrt)];
    let errors = run_c(include_str!("../drivers/kernels.c.in"), is_single, &[], "");
    for statement in [format!("Absolute error at most {phasor:e}"), format!("Relative error at most {exp:e}")]
    {
        assert!(C_RUNTIME[usize::from(is_single)].contains(&statement), "{statement}");
    }
    for (index, (kernel, bound)) in bounds.into_iter().enumerate() {
        assert!(errors[index] <= bound, "{kernel} errs by {:e}", errors[index]);
    }
}

cases! { kernels_keep_their_bounds;
    double_kernels: (false, [6e-16, 3e-16, 7e-16, 2.3e-16]),
    single_kernels: (true, [3e-7, 1.5e-7, 4e-7, 1.2e-7]),
}

/// A mode before it is rounded to a precision.
struct Shape {
    frequency: f64,
    decay: f64,
    until: f64,
    scale: f64,
    pairs: u32,
    laguerre: bool,
}

/// Up to 20 plain modes, or as many with polynomials, the longest-lived first.
fn shapes(rng: &mut Rng, are_plain: bool) -> Vec<Shape> {
    let count = if rng.u8(..4) == 0 { 0 } else { rng.usize(1..=20) };
    let (steady_share, shared_scale) = (f64::from(rng.u8(..3)) / 2.0, between(rng, 0.05, 0.2));
    let mut shapes = Vec::from_iter((0..count).map(|_| {
        let is_steady = are_plain && rng.f64() < steady_share;
        let decay = if is_steady { 0.0 } else { 10f64.powf(between(rng, -1.0, 1.5)) };
        let laguerre = !are_plain && rng.u8(..4) == 0;
        let (scale, pairs) = match (are_plain, laguerre) {
            (true, _) => (0.0, 1),
            (false, true) => (2.0 * decay, rng.u32(2..40)),
            (false, false) => (if rng.u8(..4) == 0 { decay.min(1.0) } else { shared_scale }, rng.u32(2..6)),
        };
        let frequency = if rng.u8(..5) == 0 { 0.0 } else { between(rng, 0.0, 5.0) };
        Shape { frequency, decay, until: f64::from(45 + 3 * pairs) / decay, scale, pairs, laguerre }
    }));
    shapes.sort_by(|a, b| b.until.total_cmp(&a.until));
    shapes
}

enum Request {
    At(f64),
    AtTick(u64),
    Fill { count: usize, start: f64, step: f64 },
    FillTicks { count: usize, first: u64 },
}

/// Of a long fill only some samples are compared.
fn stride(count: usize) -> usize {
    1 + count / 300
}

/// Times on both sides of each start, and fills whose lengths lie around those of blocks, seeds and chunks.
fn requests(rng: &mut Rng, starts: &[f64]) -> Vec<Request> {
    let mut requests = Vec::from([-1.0, 1e6, f64::NAN, f64::INFINITY, -f64::INFINITY].map(Request::At));
    for &start in starts {
        let tick = (start / PERIOD).ceil() as u64;
        requests.extend([start - 1e-5, start, start + between(rng, 0.0, 5.0)].map(Request::At));
        requests.extend([tick.saturating_sub(1), tick, tick + rng.u64(..400)].map(Request::AtTick));
    }
    for count in [0, 1, rng.usize(2..64), rng.usize(62..=66), rng.usize(126..=130), 1500, 34_000] {
        let step = between(rng, 1.0, 30.0) / (count + 100) as f64;
        requests.push(Request::Fill { count, start: between(rng, -0.5, 6.0), step });
        requests.push(Request::FillTicks { count, first: rng.u64(..500) });
    }
    requests.extend([0.0, -0.1, f64::NAN].map(|step| Request::Fill { count: 40, start: 3.0, step }));
    requests.extend([Request::AtTick(1 << 40), Request::FillTicks { count: 200, first: 1 << 40 }]);
    requests
}

/// Requests in the words of the C driver, and what the Rust runtime gives for each.
type Trial = Vec<(String, Vec<f64>)>;

macro_rules! trials {
    ($($module:ident: $frequency:expr;)+) => {$(
        #[allow(clippy::unnecessary_cast)]
        fn $module(seed: u64) -> Trial {
            use volpr_runtime::$module::{Frequency, Mode, Piece, Real, Table, Ticks, phase};
            let rng = &mut Rng::with_seed(seed);
            let (mut pieces, mut starts, mut modes, mut steps) = (vec![], vec![], vec![], vec![]);
            let (mut piece_text, mut mode_text, mut used, mut start) = (String::new(), String::new(), 0, 0.0);
            let mut claim = |count: u32| {
                used += count;
                [used - count, used]
            };
            for left in (0..rng.u8(1..=5)).rev() {
                let runs = [true, false].map(|are_plain| shapes(rng, are_plain));
                let ends = [0, runs[0].len(), runs[0].len() + runs[1].len()].map(|n| (modes.len() + n) as u32);
                // The last piece lasts for ever, so its trend is a constant.
                let trend = claim(if left == 0 { 1 } else { rng.u32(..5) });
                let (lead, tick) = (between(rng, 0.0, 1e-3), (start / PERIOD).ceil());
                let tau = tick * PERIOD - start + lead;
                pieces.push(Piece { start: start as Real, lead: lead as Real, scale: 0.25, trend, modes: ends });
                starts.push((tick as u64, tau as Real));
                piece_text += &format!("{start} {lead} 0.25 {trend:?} {ends:?} {tick} {tau} ");
                for &Shape { frequency, decay, until, scale, pairs, laguerre } in runs.iter().flatten() {
                    let (frequency, span): (Frequency, _) = ($frequency(frequency), claim(2 * pairs));
                    let step = phase(frequency, PERIOD as Real);
                    mode_text +=
                        &format!("{frequency:?} {decay} {until} {scale} {span:?} {} {step} ", u8::from(laguerre));
                    let [decay, until, scale] = [decay, until, scale].map(|x| x as Real);
                    modes.push(Mode { frequency, decay, until, scale, span, laguerre });
                    steps.push(step);
                }
                start += between(rng, 0.01, 4.0);
            }
            let coefficients = Vec::from_iter((0..used).map(|_| between(rng, -1.0, 1.0) as Real));
            let gain = if rng.bool() { 1.0 } else { 3e-9 };
            let table = Table { pieces: &pieces, modes: &modes, coefficients: &coefficients, gain };
            let ticks = Ticks { period: PERIOD as Real, starts: &starts, steps: &steps };
            let (piece_count, mode_count) = (pieces.len(), modes.len());
            let text =
                format!("table {gain} {PERIOD} {piece_count} {piece_text} {mode_count} {mode_text} {used} {coefficients:?}");
            let filled = |count: usize, fill: &dyn Fn(&mut [Real])| {
                let mut out = vec![Real::NAN; count];
                fill(&mut out);
                Vec::from_iter(out.into_iter().step_by(stride(count)).map(|x| x as f64))
            };
            let answer = |request| match request {
                Request::At(t) => (format!("at {t}"), vec![table.at(t as Real) as f64]),
                Request::AtTick(tick) => (format!("at_tick {tick}"), vec![table.at_tick(&ticks, tick) as f64]),
                Request::Fill { count, start, step } => (
                    format!("fill {count} {} {start} {step}", stride(count)),
                    filled(count, &|out| table.fill(start as Real, step as Real, out)),
                ),
                Request::FillTicks { count, first } => (
                    format!("fill_ticks {count} {} {first}", stride(count)),
                    filled(count, &|out| table.fill_ticks(&ticks, first, out)),
                ),
            };
            let requests = requests(rng, &Vec::from_iter(pieces.iter().map(|piece| piece.start as f64)));
            let definition = (text.replace(['[', ',', ']'], ""), vec![]);
            [definition].into_iter().chain(requests.into_iter().map(answer)).collect()
        }
    )+};
}

trials! {
    double: std::convert::identity;
    single: |x: f64| [x as f32, (x - f64::from(x as f32)) as f32];
}

fn c_equals_rust((is_single, flags): (bool, &[&str])) {
    let trials = Vec::from_iter((0..TABLES).map(if is_single { single } else { double }));
    let input = Vec::from_iter(trials.iter().flatten().map(|(words, _)| words.as_str())).join("\n");
    let mut printed = run_c(include_str!("../drivers/runtime.c.in"), is_single, flags, &input).into_iter();
    let epsilon = if is_single { f32::EPSILON.into() } else { f64::EPSILON };
    for (seed, trial) in trials.iter().enumerate() {
        let values = trial.iter().flat_map(|(_, values)| values).copied();
        let rounding = epsilon * peak(&Vec::from_iter(values.filter(|x| !x.is_nan())));
        assert!(rounding.is_normal(), "seed {seed} has nothing to compare");
        for (request, values) in trial {
            for (index, rust) in values.iter().enumerate() {
                let c = printed.next().expect("as many values from C as from Rust");
                let gap = if c.is_nan() && rust.is_nan() { 0.0 } else { (c - rust).abs() / rounding };
                assert!(
                    gap <= MOST_ROUNDINGS,
                    "seed {seed}, value {index} of `{request}`: {c:e} and {rust:e}"
                );
            }
        }
    }
    assert_eq!(printed.next(), None);
}

cases! { c_equals_rust;
    double_tables: (false, &[]),
    single_tables: (true, &[]),
    double_tables_in_narrow_loops: (false, &["-DNARROW"]),
    single_tables_in_narrow_loops: (true, &["-DNARROW"]),
}
