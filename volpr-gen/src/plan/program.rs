//! Straight-line programs as data, and what they cost.

use super::table::{EXP_OPERATIONS, PHASOR_OPERATIONS, Table};

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Clock {
    Time,
    /// At this rate.
    Ticks(f64),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operand {
    /// What an earlier statement computed. They are numbered in order.
    Value(usize),
    Literal(f64),
    /// A coefficient that is set at run time.
    Coefficient(usize),
}

/// Factors that are multiplied from left to right.
#[derive(Clone, Debug, PartialEq)]
pub struct Product {
    pub negative: bool,
    pub factors: Vec<Operand>,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Statement {
    /// The time in the piece.
    Tau,
    /// Two values: the cosine and sine of `frequency · τ`. In ticks the phase is `step · n + offset`.
    Phasor { frequency: f64, step: u64, offset: u64 },
    /// e^(rate · τ), for the value that holds τ.
    Exp { rate: f64, tau: Operand },
    /// Products that are added from left to right.
    Sum(Vec<Product>),
    /// Returns `result` from this time or tick on.
    Leave { time: f64, ticks: u64, result: Operand },
}

#[derive(Clone, Debug, PartialEq)]
pub struct Block {
    pub statements: Vec<Statement>,
    /// `None` where the table takes over.
    pub result: Option<Operand>,
}

/// A settled tone as a recurrence over ticks: `change = ±change + pull·x; x = ±x + change`.
#[derive(Clone, Debug, PartialEq)]
pub struct Tone {
    pub value: Operand,
    pub change: Operand,
    pub pull: f64,
    /// Takes the minus signs, which keep the digits of a tone near half the sample rate.
    pub alternates: bool,
}

/// How to fill blocks of ticks once the transient is over, in little code and no memory.
#[derive(Clone, Debug, PartialEq)]
pub struct Ringing {
    /// The first settled tick, counted from the start of the only piece.
    pub from: u64,
    pub seed: Vec<Statement>,
    pub offset: Operand,
    pub tones: Vec<Tone>,
}

/// One block for each piece of the table.
#[derive(Clone, Debug, PartialEq)]
pub struct Program {
    pub blocks: Vec<Block>,
    pub ringing: Option<Ringing>,
}

impl Statement {
    pub(super) fn products(&self) -> usize {
        if let Self::Sum(products) = self { products.len() } else { 2 }
    }

    fn operations(&self) -> usize {
        match self {
            Self::Tau | Self::Leave { .. } => 1,
            Self::Phasor { .. } => PHASOR_OPERATIONS,
            Self::Exp { .. } => EXP_OPERATIONS,
            Self::Sum(products) => {
                products.iter().map(|product| product.factors.len()).sum::<usize>().saturating_sub(1)
            }
        }
    }
}

impl Program {
    /// At worst, and once settled.
    pub fn operations(&self, table: &Table) -> (usize, usize) {
        let worst = |block: &Block| {
            block.statements.iter().map(Statement::operations).sum::<usize>()
                + block.result.map_or(table.operations().0, |_| 0)
        };
        let last = self.blocks.iter().rev().take(1).flat_map(|block| &block.statements);
        let settled = last
            .take_while(|statement| !matches!(statement, Statement::Leave { .. }))
            .map(Statement::operations)
            .sum();
        (self.blocks.iter().map(worst).max().unwrap_or(0), settled)
    }
}
