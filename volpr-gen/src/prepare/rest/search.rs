//! Finds the equilibria around a point, and chooses the one that is meant.
//!
//! Newton's method is started from the point, from every decade on either side of it, and from the far side
//! of the nearest rest that those reach. A guess means the nearest rest. Without one, the system is let go
//! from its initial values, and the rest that it comes to is taken, or else the nearest stable one.

use super::statics::{Root, Statics};
use crate::prepare::default_horizon;
use crate::prepare::outset::Steady;
use crate::read::model::Stability;

/// The seeds lie from 10 to the minus this to 10 to this from the point.
const DECADES: i32 = 15;
/// A larger system gets them only if the point itself leads to no stable rest, since each costs the cube of this.
const FEW_UNKNOWNS: usize = 8;
/// Seeds on the line from the point to the nearest rest, as shares of the way.
const ALONG: [f64; 6] = [-1.25, -1.0, -0.5, -0.25, 0.25, 0.5];
/// A rest less than this many times as far as the nearest may just as well be meant.
const CLEARLY_NEARER: f64 = 1.25;
/// Two rests are one if they differ by less than this share in every unknown.
const SAME: f64 = 1e-6;
/// A system that is let go is watched for this many times the span in which its transient is over.
const WATCHED: f64 = 4.0;
/// It has come to a rest if each state is within this share of its peak from there.
const ARRIVED: f64 = 0.05;

pub enum Found {
    One(Root),
    /// The two nearest, of which neither is clearly nearer.
    Between(Root, Root),
    /// There are none but across a pole of the equations, as past the pull-in of an electrode.
    Beyond(Root),
    None,
}

pub struct Search<'a> {
    held: &'a Steady,
    statics: Statics<'a>,
    roots: Vec<Root>,
    beyond: Vec<Root>,
}

impl<'a> Search<'a> {
    pub fn new(held: &'a Steady) -> Self {
        Self { held, statics: Statics::new(held), roots: Vec::new(), beyond: Vec::new() }
    }

    /// The rest nearest to `point` in the `guessed` slots.
    pub fn by_guess(mut self, point: &[f64], guessed: &[usize]) -> Found {
        let point = self.statics.stilled(point);
        if self.statics.rests_at(&point) {
            return Found::One(self.statics.examine(point));
        }
        self.explore(&point);
        if self.roots.is_empty() {
            self.let_go(&point);
        }
        let Some(best) = nearest(&self.roots, &point, guessed).cloned() else { return self.nothing(&point) };
        // Rests that the guess does not tell apart at all differ in what it leaves open.
        let (alike, others): (Vec<Root>, Vec<Root>) =
            self.roots.into_iter().partition(|root| is_same(&root.slots, &best.slots, guessed));
        match nearest(&others, &point, guessed) {
            Some(other) if ratio(other, &best, &point, guessed) < CLEARLY_NEARER => {
                Found::Between(best, other.clone())
            }
            _ => choose(&alike, &point, &self.statics.unknowns),
        }
    }

    /// The rest that the system goes to from these initial values.
    pub fn by_motion(mut self, start: &[f64]) -> Found {
        let point = self.statics.stilled(start);
        if self.statics.rests_at(&point) {
            return Found::One(self.statics.examine(point));
        }
        self.explore(&point);
        let is_plain = matches!(&holding(&self.roots)[..], [only] if only.is_isolated);
        let end = if is_plain { None } else { self.let_go(start) };
        if self.roots.is_empty() {
            return self.nothing(&point);
        }
        choose(&self.roots, &end.unwrap_or(point), &self.statics.unknowns)
    }

    fn nothing(&self, point: &[f64]) -> Found {
        nearest(&self.beyond, point, &self.statics.unknowns).cloned().map_or(Found::None, Found::Beyond)
    }

    /// A rest near a point that is not unstable, at little cost.
    pub fn near(mut self, point: &[f64]) -> Option<Root> {
        self.try_seed(point);
        self.set_aside(point);
        if holding(&self.roots).is_empty() {
            self.explore(point);
        }
        nearest(&holding(&self.roots), point, &self.statics.unknowns).cloned()
    }

    fn try_seed(&mut self, seed: &[f64]) {
        if let Some(root) = self.new_root(seed) {
            // Of a line of rests, only the point that the first seed leads to means anything.
            let is_first = self.roots.is_empty();
            self.roots.extend(Some(root).filter(|root| root.is_isolated || is_first));
        }
    }

    fn new_root(&mut self, seed: &[f64]) -> Option<Root> {
        let slots = self.statics.solve(seed)?;
        let is_new = !self.roots.iter().any(|root| is_same(&root.slots, &slots, &self.statics.unknowns));
        is_new.then(|| self.statics.examine(slots))
    }

    fn explore(&mut self, point: &[f64]) {
        self.try_seed(point);
        if self.statics.unknowns.len() <= FEW_UNKNOWNS || holding(&self.roots).is_empty() {
            let has_values = point.iter().any(|&x| x != 0.0);
            for offset in
                (-DECADES..=DECADES).flat_map(|power| [1.0, -1.0].map(|sign| sign * 10f64.powi(power)))
            {
                let mut seeds = vec![Vec::from_iter(point.iter().map(|x| x + offset))];
                if has_values && self.statics.unknowns.iter().any(|&slot| point[slot] == 0.0) {
                    seeds.push(point.iter().map(|&x| if x == 0.0 { offset } else { x }).collect());
                }
                for seed in seeds {
                    let root = self.new_root(&seed).filter(|root| root.is_isolated);
                    self.roots.extend(root);
                }
            }
        }
        self.set_aside(point);
        if let Some(Root { slots, .. }) = nearest(&self.roots, point, &self.statics.unknowns).cloned() {
            for share in ALONG {
                self.try_seed(&Vec::from_iter(
                    point.iter().zip(&slots).map(|(x, rest)| x + share * (rest - x)),
                ));
            }
        }
        self.set_aside(point);
    }

    /// Keeps only the rests on the same side of every pole as a point.
    fn set_aside(&mut self, point: &[f64]) {
        let is_beyond = |root: &mut Root| self.statics.has_pole_between([point, &root.slots]);
        self.beyond.extend(self.roots.extract_if(.., is_beyond));
    }

    /// Integrates from `start`, and adds and returns the rest that the motion dies down to, if it does.
    fn let_go(&mut self, start: &[f64]) -> Option<Vec<f64>> {
        let about =
            nearest(&holding(&self.roots), start, &self.statics.unknowns).map(|root| root.slots.clone());
        let poles = self.statics.poles(about.as_deref().unwrap_or(start))?;
        let span = WATCHED * default_horizon(&poles, &self.held.timeline);
        let run =
            self.held.run(start, &vec![0.0; start.len()], span).ok().filter(|run| run.blow_up.is_none())?;
        let (end, rest) = (&run.end, self.statics.solve(&run.end.slots)?);
        let has_arrived = |slot: usize| (end.slots[slot] - rest[slot]).abs() <= ARRIVED * end.peaks[slot];
        self.held.system().state_slots().into_iter().all(has_arrived).then_some(())?;
        self.roots.retain(|root| root.is_isolated);
        let root = self.new_root(&rest);
        self.roots.extend(root);
        Some(rest)
    }
}

fn holding(roots: &[Root]) -> Vec<Root> {
    roots.iter().filter(|root| root.stability != Stability::Unstable).cloned().collect()
}

/// The nearest, and an unstable one only if there is no other.
fn choose(roots: &[Root], point: &[f64], slots: &[usize]) -> Found {
    let mut roots =
        Some(holding(roots)).filter(|holding| !holding.is_empty()).unwrap_or_else(|| roots.into());
    let Some(best) = nearest(&roots, point, slots).cloned() else { return Found::None };
    roots.retain(|root| root.slots != best.slots);
    match nearest(&roots, point, slots) {
        Some(other) if ratio(other, &best, point, slots) < CLEARLY_NEARER => {
            Found::Between(best, other.clone())
        }
        _ => Found::One(best),
    }
}

fn is_same(a: &[f64], b: &[f64], slots: &[usize]) -> bool {
    slots.iter().all(|&slot| (a[slot] - b[slot]).abs() <= SAME * a[slot].abs().max(b[slot].abs()))
}

fn nearest<'a>(roots: &'a [Root], point: &[f64], slots: &[usize]) -> Option<&'a Root> {
    roots.iter().reduce(|best, root| if ratio(root, best, point, slots) < 1.0 { root } else { best })
}

/// How many times as far from a point `a` is as `b`. Each unknown in which they differ is measured in the
/// larger of their two distances, since the units tell nothing.
fn ratio(a: &Root, b: &Root, point: &[f64], slots: &[usize]) -> f64 {
    let (mut far, mut near) = (0f64, 0f64);
    for &slot in slots.iter().filter(|&&slot| !is_same(&a.slots, &b.slots, &[slot])) {
        let [a, b] = [a, b].map(|root| (root.slots[slot] - point[slot]).abs());
        (far, near) = (far.hypot(a / a.max(b)), near.hypot(b / a.max(b)));
    }
    far / near
}
