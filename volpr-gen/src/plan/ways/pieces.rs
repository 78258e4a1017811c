//! Polynomial pieces as a table, and the code that finds the piece of a time, a tick or a phase.

use crate::base::options::Precision;
use crate::maths::piecewise::{Piecewise, Zone};
use crate::plan::program::{Body, Data, Expr, Rows, Type, Value};

/// Coefficients of powers of a raw count of ticks may be this much smaller than those of a fraction. Beyond
/// it they could leave the range of `f32`, and the count is scaled.
const RAW_RANGE: f64 = 1e16;
/// No piece is wider than 2 to this power.
const FRACTION_BITS: u32 = 30;

#[derive(Clone, Debug)]
pub struct Pieces {
    /// One for each piece: for each function in turn, its coefficients from the constant up.
    pub rows: Rows,
    pub degree: usize,
    pub zones: Vec<Zone>,
    /// The positions in one unit of time.
    pub unit: f64,
    /// Whether the variable counts positions in the piece. If not, it is the fraction of the piece.
    pub is_raw: bool,
}

/// Where a moment lies.
pub struct Place {
    pub coefficients: Vec<Value>,
    /// The variable of the polynomials, and its value at the end of the piece.
    pub x: Value,
    pub end: Value,
    /// How far the variable moves in one unit of what was looked up.
    pub slope: Value,
    /// For a whole position, how many lie before it in the piece, and the width of the piece.
    pub counts: Option<[Value; 2]>,
}

impl Pieces {
    /// Whether a count of ticks can be the variable as it is, which spares a product.
    pub fn can_be_raw(zones: &[Zone], degree: usize) -> bool {
        zones.iter().all(|zone| zone.width.powi(degree as i32) <= RAW_RANGE)
    }

    pub fn new(cover: &Piecewise, unit: f64, in_ticks: bool, precision: Precision) -> Self {
        let (functions, terms) = (cover.pieces[0].len(), cover.pieces[0][0].len());
        let is_raw = in_ticks && Self::can_be_raw(&cover.zones, terms - 1);
        let mut values = Vec::new();
        for (index, piece) in cover.pieces.iter().enumerate() {
            let zone = cover.zones[cover.zones.partition_point(|zone| zone.first <= index) - 1];
            let width = if is_raw { zone.width } else { 1.0 };
            let scaled =
                piece.iter().flat_map(|powers| powers.iter().zip(0..).map(|(c, k)| c / width.powi(k)));
            values.extend(scaled.map(|c| if c.abs() < precision.negligible() { 0.0 } else { c }));
        }
        let rows = Rows::of(Data::Reals(values), functions * terms);
        Self { rows, degree: terms - 1, zones: cover.zones.clone(), unit, is_raw }
    }

    /// The value that the variable reaches at the end of a piece.
    fn reach(&self, zone: Zone) -> f64 {
        if self.is_raw { zone.width } else { 1.0 }
    }

    /// The piece of a time, or of a position of [`Type::Word`]. It must lie within the pieces.
    pub fn find(&self, body: &mut Body, now: Value) -> Place {
        let is_time = now.kind() == Type::Real;
        let start = |zone: Zone| match is_time {
            true => Value::Real(zone.start / self.unit),
            false => Value::word(zone.start as u32),
        };
        let of_zone = |body: &mut Body, each: &dyn Fn(Zone) -> Value| {
            body.bind(by_zone(&self.zones, now, &start, each))
        };
        let base = of_zone(body, &|zone| {
            Value::word((zone.first as u32).wrapping_sub((zone.start / zone.width) as u32))
        });
        let end = of_zone(body, &|zone| Value::Real(self.reach(zone)));
        let per_unit = if is_time { self.unit } else { 1.0 };
        let slope = of_zone(body, &|zone| Value::Real(per_unit * self.reach(zone) / zone.width));
        let (index, x, counts) = if is_time {
            let density = of_zone(body, &|zone| Value::Real(self.unit / zone.width));
            let place = body.bind(now * density);
            let whole = body.bind(place.to(Type::Int));
            (whole.to(Type::Word), (place - whole.to(Type::Real)) * end, None)
        } else {
            let width = of_zone(body, &|zone| Value::word(zone.width as u32));
            // Only a single zone may have a width that is no power of two.
            let (index, offset) = if (self.zones[0].width as u32).is_power_of_two() {
                let shift = of_zone(body, &|zone| Value::word((zone.width as u32).ilog2()));
                (now >> shift, now & of_zone(body, &|zone| Value::word(zone.width as u32 - 1)))
            } else {
                let index = body.bind(now / width);
                (index.into(), now - index * width)
            };
            let offset = body.bind(offset);
            let x = if self.is_raw || self.zones.len() == 1 {
                offset.to(Type::Int).to(Type::Real) * slope
            } else {
                // At the top of a word, the fraction has one scale in all zones.
                let shift = of_zone(body, &|zone| Value::word(FRACTION_BITS - (zone.width as u32).ilog2()));
                let fraction = (now << shift) & Value::word((1 << FRACTION_BITS) - 1);
                fraction.to(Type::Int).to(Type::Real) * (-f64::from(FRACTION_BITS)).exp2()
            };
            (index, x, Some([offset, width]))
        };
        let x = body.bind(x);
        Place { coefficients: body.row(&self.rows, index + base), x, end, slope, counts }
    }

    /// The value of each function there.
    pub fn values(&self, body: &mut Body, now: Value) -> Vec<Value> {
        let Place { coefficients, x, .. } = self.find(body, now);
        coefficients.chunks(self.degree + 1).map(|powers| body.polynomial(powers, x)).collect()
    }
}

/// A constant that depends on the zone, found by halving them.
fn by_zone(zones: &[Zone], now: Value, start: &dyn Fn(Zone) -> Value, each: &dyn Fn(Zone) -> Value) -> Expr {
    if zones.iter().all(|&zone| each(zone) == each(zones[0])) {
        return each(zones[0]).into();
    }
    let (early, late) = zones.split_at(zones.len() / 2);
    Expr::select(now.less(start(late[0])), by_zone(early, now, start, each), by_zone(late, now, start, each))
}
