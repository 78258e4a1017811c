//! Finds where a condition stops holding.

/// The last number in `[low, high)` at which `holds`, given that it does at `low` and does not at `high`.
pub fn bisect(mut low: f64, mut high: f64, holds: impl Fn(f64) -> bool) -> f64 {
    // Each halving gains a bit, and a float has no more than these.
    for _ in 0..f64::MANTISSA_DIGITS {
        let middle = low.midpoint(high);
        if holds(middle) { low = middle } else { high = middle }
    }
    low
}
