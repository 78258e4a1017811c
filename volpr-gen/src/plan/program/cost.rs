//! What a function costs: operations, which the interpreter counts as it runs, and bytes.
//!
//! An operation is one addition, multiplication, comparison, conversion, or access to an array.

use super::{Callee, Expr, Function, Needs, Program, Role, Statement, Value, walk};
use crate::base::options::Precision;

/// The operations inside the runtime's kernels.
pub const PHASOR: usize = 30;
pub const EXP: usize = 20;
pub const LOG: usize = 22;
pub const SQRT: usize = 18;
/// A 64-bit product on a core that has only 32-bit ones.
pub const WIDE_PRODUCT: usize = 40;
/// One turn of a loop: its count and its branch.
pub const TURN: usize = 2;

/// The flash that one operation takes, and the runtime's routines for tables, as measured on a Cortex-M4F.
const OPERATION_BYTES: usize = 3;
const TABLE_VALUE_BYTES: usize = 1200;
const TABLE_FILL_BYTES: usize = 10_000;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tally {
    pub scalar: usize,
    /// Those that a vector unit does side by side.
    pub vector: usize,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Bytes {
    pub tables: usize,
    /// An estimate, which only serves to compare plans.
    pub code: usize,
}

impl Tally {
    pub fn total(self) -> usize {
        self.scalar + self.vector
    }

    /// A measure of time. Code in `f64` runs on a host, and code in `f32` mostly on a core with no vectors.
    pub fn weight(self, precision: Precision) -> f64 {
        let lanes = match precision {
            Precision::F64 => 4.0,
            Precision::F32 => 1.0,
        };
        self.scalar as f64 + self.vector as f64 / lanes
    }
}

/// The operations that turn a time into a phase. In `f32` the product is made exact with integers.
pub fn phase(precision: Precision) -> usize {
    match precision {
        Precision::F64 => 6,
        Precision::F32 => 50,
    }
}

impl Bytes {
    pub fn total(self) -> usize {
        self.tables + self.code
    }
}

impl Function {
    fn code_bytes(&self, precision: Precision) -> usize {
        let mut bytes = 0;
        walk(&self.body, &mut |statement| {
            bytes += match statement {
                Statement::Phasor(..) => 2 * PHASOR * OPERATION_BYTES,
                Statement::Row(locals, ..) => locals.len() * OPERATION_BYTES,
                _ => 0,
            };
            statement.nodes(&mut |expr| {
                bytes += match expr {
                    Expr::Value(Value::Local(_)) => 0,
                    Expr::Value(Value::Real(_)) => OPERATION_BYTES + precision.bytes(),
                    Expr::Call(Callee::Exp | Callee::Log | Callee::Sqrt, _) => 2 * EXP * OPERATION_BYTES,
                    _ => OPERATION_BYTES,
                }
            });
        });
        bytes
    }
}

impl Program {
    /// What a firmware pays that calls this function alone.
    pub fn bytes(&self, role: Role) -> Bytes {
        self.bytes_of(&[role])
    }

    /// The bytes that two functions have in common.
    pub fn shared_bytes(&self, a: Role, b: Role) -> usize {
        self.bytes(a).total() + self.bytes(b).total() - self.bytes_of(&[a, b]).total()
    }

    fn bytes_of(&self, roles: &[Role]) -> Bytes {
        let own = roles.iter().filter_map(|&role| self.function(role));
        let called = Vec::from_iter(own.flat_map(|function| function.needs().functions));
        let is_linked =
            |function: &&Function| roles.contains(&function.role) || called.contains(&function.role);
        let (linked, precision) =
            (self.functions.iter().map(AsRef::as_ref).filter(is_linked), self.precision);
        let needs = Needs::of(linked.clone());
        let data: usize = needs.data.iter().map(|data| data.len() * data.width(precision)).sum();
        let tables: usize =
            needs.tables.iter().map(|(table, in_ticks)| table.bytes(precision, *in_ticks)).sum();
        let runtime = match (needs.table_fill, needs.tables.is_empty()) {
            (true, _) => TABLE_FILL_BYTES,
            (false, false) => TABLE_VALUE_BYTES,
            (false, true) => 0,
        };
        let code: usize = linked.map(|function| function.code_bytes(precision)).sum();
        Bytes { tables: data + tables, code: code + runtime }
    }
}
