//! Refuses the equations whose kernels no series of Laguerre functions converges to.

use crate::base::error::{Error, Result};
use crate::base::text::short;
use crate::maths::algebra::Coefficient;
use crate::prepare::Series;
use crate::prepare::series::Ring;
use crate::read::model::Signal;

pub fn check_decay(series: &Series) -> Result<()> {
    match series.linear.clean_poles().iter().find(|pole| pole.re >= 0.0 && pole.im >= 0.0) {
        Some(pole) => Err(series.equations.span.error(format!(
            "the linear part does not decay (it has the pole {} + {}i), so Laguerre functions cannot express its kernels",
            short(pole.re),
            short(pole.im)
        ))),
        None => Ok(()),
    }
}

/// Checks the kernels of `signals` up to `order`. `inputs` tells which inputs act.
pub fn check_impulses(series: &Series, signals: &[Signal], inputs: &[bool], order: usize) -> Result<()> {
    let inputs: Vec<_> = inputs.iter().map(|acts| acts.then_some(1)).collect();
    // About a rest, a constant only takes the inputs' biases off.
    let unit = series.expansion.biases.is_empty().then_some(1);
    series.expansion.cascade(&mut Impulses { series, signals }, order, &inputs, &unit)
}

/// A value is the number of a kernel's arguments in which it is an impulse, or `None` if it is zero.
struct Impulses<'a> {
    series: &'a Series,
    signals: &'a [Signal],
}

fn impulses(order: usize, cause: &str) -> Error {
    Error::new(format!(
        "{cause}, so the kernel of order {order} contains impulses, which Laguerre functions cannot express"
    ))
}

impl Ring for Impulses<'_> {
    type Value = Option<usize>;

    fn combine(&mut self, _: usize, terms: &[(&Coefficient, &Self::Value)]) -> Result<Self::Value> {
        Ok(terms.iter().filter_map(|term| *term.1).max())
    }

    fn convolve(&mut self, _: usize, pairs: &[(&Self::Value, &Self::Value)]) -> Result<Self::Value> {
        Ok(pairs.iter().filter_map(|&(&a, &b)| Some(a? + b?)).max())
    }

    fn respond(&mut self, order: usize, loads: Vec<Self::Value>) -> Result<Vec<Self::Value>> {
        let (system, worst) = (&self.series.equations, loads.iter().flatten().max());
        // The linear part smooths one impulse away. A second one is left along a diagonal.
        if worst.is_some_and(|&count| count > 1) {
            let cause = "the equation has a power or a product of inputs, or of highest derivatives";
            return Err(impulses(order, cause).at(system.span));
        }
        let mut slots = vec![worst.map(|_| 0); system.slots()];
        for (state, slot) in system.state_slots().into_iter().enumerate() {
            let direct =
                self.series.linear.b.row(state).into_iter().zip(&loads).filter(|load| *load.0 != 0.0);
            slots[slot + 1] = slots[slot + 1].max(direct.filter_map(|load| *load.1).max());
        }
        Ok(slots)
    }

    fn keep(&mut self, order: usize, slots: Vec<Self::Value>) -> Result<()> {
        match self.signals.iter().find(|signal| slots[signal.slot] > Some(0)) {
            Some(signal) => {
                Err(impulses(order, &format!("`{}` follows the input at once", signal.name)).at(signal.span))
            }
            None => Ok(()),
        }
    }
}
