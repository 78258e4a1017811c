//! A fill gives what single calls give, for every mix of modes and every length.

use volpr_runtime::double::{Mode, Piece, Table};

#[test]
fn fills_equal_single_values() {
    let coefficients: Vec<f64> = (1..40).map(|n| f64::from(n * n).sin()).collect();
    for (steady, damped, shaped) in (0..120).map(|n| (n % 14, n % 11, n % 13)) {
        let mode = |n: u32, decay: f64, terms: u32| Mode {
            frequency: 0.37 * f64::from(n),
            decay,
            until: 60.0 / decay,
            scale: if terms > 1 { 0.125 / f64::from(1 + n / 9) } else { 0.0 },
            span: [n, n + 2 * terms],
            laguerre: terms > 1 && n == 10,
        };
        let modes = (0..steady).map(|n| mode(n, 0.0, 1));
        let modes = modes.chain((0..damped).map(|n| mode(n, 0.3 * 2f64.powi(n as i32), 1)));
        let modes = Vec::from_iter(modes.chain((0..shaped).map(|n| mode(n, f64::from(n / 2), 2 + n % 3))));
        let trend = [0, damped % 4];
        let piece = |start| Piece {
            start,
            lead: 0.0,
            scale: 0.01,
            trend,
            modes: [0, steady + damped, modes.len() as u32],
        };
        let table = Table {
            pieces: &[piece(0.0), piece(3.001)],
            modes: &modes,
            coefficients: &coefficients,
            gain: 2.0,
        };
        for (length, dt) in [(0, 0.1), (1, 0.1), (127, 0.3), (129, 0.01), (1500, 0.02), (34_000, 1e-3)] {
            let mut out = vec![f64::NAN; length];
            table.fill(-0.05, dt, &mut out);
            for (i, value) in out.iter().enumerate().step_by(1 + length / 400) {
                let gap = value - table.at(-0.05 + i as f64 * dt);
                assert!(
                    gap.abs() < 1e-10,
                    "{gap:e} at {i} of {length}, for {steady}, {damped} and {shaped} modes"
                );
            }
        }
    }
}
