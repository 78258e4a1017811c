//! The thresholds and strides of the search for a design.

/// The share of the error that a change must save.
pub const LEAST_GAIN: f64 = 0.005;
/// The share of the error that one more multiplication per sample must save, since firmware pays for it.
pub const OPERATION_COST: f64 = 3e-4;
/// A trial takes time as the cube of this, so the search stays well under the limit for a given basis.
pub const MOST_CHOSEN_COEFFICIENTS: usize = 2500;
/// Below this share of the output, no error is worth a larger model. Only simulated data gets there.
pub const GOOD_ENOUGH: f64 = 1e-4;
/// The ridge to start from, which steadies a fit and hardly biases it.
pub const LIGHT_RIDGE: f64 = 1e-3;
/// The filters cost the square of their number for each sample.
pub const MOST_CHOSEN_SIZE: usize = 64;
/// The multiplications that the search of order 3 may spend. A clock would make results vary.
pub const WORK: f64 = 1.5e11;
/// An input whose mean is below this share of its RMS is taken to swing about zero.
pub const NOTABLE_MEAN: f64 = 0.1;
/// The functions that an order starts with: enough for a resonance, and so few that only a good pole fits.
pub const FIRST_SIZE: usize = 4;
/// The ladder of poles starts at this many radians for each sample, a little under half the sample rate.
pub const FASTEST_TRIED: f64 = 2.8;
/// No pole moves past this, since the samples show nothing beyond π.
pub const FASTEST: f64 = 3.0;
/// A Laguerre basis is forgiving about its rate, so its ladder can be this coarse.
pub const LAGUERRE_RATIO: f64 = 1.6;
/// The ratio and the damping of each ladder. A sharper resonance needs closer rungs.
pub const KAUTZ_LADDERS: [(f64, f64); 2] = [(1.6, 0.4), (1.2, 0.1)];
/// Kautz functions cost more to solve and to run, so they must bring the error down to this share.
pub const KAUTZ_GAIN: f64 = 0.9;
/// Errors are taken as alike over the system's memory, but over no more rows than this, or the evidence
/// would favour no model at all.
pub const MOST_ALIKE: f64 = 10.0;
/// After this many time constants the unknown initial state is forgotten.
pub const SETTLING_MEMORIES: f64 = 10.0;
/// A function must fall by e to this power within the record, or it cannot be told from a drift.
pub const LEAST_DECAYS: f64 = 4.0;
/// The order that `WORK` and `OPERATION_COST` are set for. Higher ones start smaller, and get more work.
pub const USUAL_ORDER: usize = 3;
/// With no more rows than this, an order starts from a single pair of functions.
pub const ROWS_FOR_FIRST_SIZE: usize = 200;
/// The work grows with the cube of the order, but only up to this many times, which bounds the wait.
pub const MOST_WORK_FACTOR: f64 = 5.0;
/// A fit of fewer multiplications than this has many local minima, and can afford to start again from other
/// poles.
pub const SMALL_FIT: usize = 20_000_000;
/// The factors on the pole for those starts, which reach past what the strides do.
pub const RESTARTS: [f64; 4] = [0.25, 0.5, 2.0, 4.0];
/// All the restarts together must cost little beside the search itself.
pub const RESTART_WORK: f64 = WORK / 100.0;
/// Only the regularisation is tuned on the whole record, which needs less than a search.
pub const REFIT_WORK: f64 = WORK / 4.0;
/// Each choice shifts the best of the others, but ever less.
pub const MOST_ROUNDS: usize = 4;
/// Far from the best ridge the error is flat, so this ladder comes before small steps.
pub const RIDGES: [f64; 6] = [1e-8, LIGHT_RIDGE, 1.0, 1e2, 1e4, 1e8];
/// Those steps. Less than a decade hardly changes the error.
pub const RIDGE_STRIDES: [f64; 2] = [10.0, 0.1];
/// Factors on the taper and on the ridges. A steeper taper raises the penalties, so it is also tried with
/// lighter ridges.
pub const TAPER_MOVES: [(f64, f64); 4] = [(1.5, 1.0), (2.0, 0.1), (1.5, 0.01), (1.0 / 1.5, 1.0)];
/// A delay or a second resonance pays only after many more functions, so order 1 also tries this many steps
/// at once.
pub const LINEAR_LEAP: isize = 6;
/// Order 1 grows by a pair of functions for every so many that it has, which is a quarter.
pub const LINEAR_SIZE_PER_PAIR: usize = 8;
/// Higher orders grow by a sixth, since their coefficients grow as a power of that.
pub const SIZE_PER_PAIR: usize = 12;
/// With fewer coefficients than this, trials are cheap and the pole matters most.
pub const NARROW: usize = 100;
/// The factors by which the pole of such a design moves.
pub const FINE_STRIDES: [f64; 4] = [2.0, 1.4, 1.15, 1.05];
/// The same for a wide design, which forgives more and costs more.
pub const STRIDES: [f64; 2] = [1.4, 1.15];
/// Several poles, or a dead time, must save this share of the error, since one pole has the cheaper closed form.
pub const STRUCTURE_GAIN: f64 = 0.1;
/// The most states of the poles that are fitted together: six modes.
pub const MOST_STATES: usize = 12;
/// One more state may gain nothing where a pair would, so their number rises this far past the last gain.
pub const PATIENCE: usize = 3;
/// The rows that those poles are fitted to.
pub const POLE_ROWS: usize = 16_000;
/// In radians for each sample, a pole so fast that its function stands for the input itself. An accelerometer
/// on a driven mass needs that.
pub const THROUGH: f64 = 50.0;
/// The rows by which a dead time moves.
pub const DELAY_STRIDES: [isize; 8] = [-8, 8, -4, 4, -2, 2, -1, 1];
