//! Prints the straight-line programs of a channel.

use super::syntax::{Lines, Syntax, braced};
use super::tables::Tables;
use crate::base::options::Language;
use crate::plan::{Block, Operand, Piece, Program, RINGING_BLOCK, Ringing, Statement};

/// The clock of a program: the argument `t`, or the argument `tick` with its period.
#[derive(Clone, Copy)]
pub enum Argument {
    Time,
    Tick(f64),
}

/// The statements of one piece, as far as they have been printed.
struct Printer<'a> {
    syntax: &'a Syntax,
    argument: Argument,
    piece: &'a Piece,
    /// The expression for each value.
    values: Vec<String>,
    lines: Lines,
}

/// Which statements the results depend on. C compilers warn of the others.
fn needed(statements: &[Statement], results: &[Operand]) -> Vec<bool> {
    let owner = |(index, statement): (usize, &Statement)| match statement {
        Statement::Leave { .. } => vec![],
        Statement::Phasor { .. } => vec![index; 2],
        _ => vec![index],
    };
    let owners: Vec<usize> = statements.iter().enumerate().flat_map(owner).collect();
    let mut needed: Vec<bool> =
        statements.iter().map(|statement| matches!(statement, Statement::Leave { .. })).collect();
    let mark = |needed: &mut [bool], operand: &Operand| {
        if let Operand::Value(value) = *operand {
            needed[owners[value]] = true;
        }
    };
    results.iter().for_each(|result| mark(&mut needed, result));
    for (index, statement) in statements.iter().enumerate().rev() {
        match statement {
            _ if !needed[index] => {}
            Statement::Exp { tau: operand, .. } | Statement::Leave { result: operand, .. } => {
                mark(&mut needed, operand)
            }
            Statement::Sum(products) => products
                .iter()
                .flat_map(|product| &product.factors)
                .for_each(|factor| mark(&mut needed, factor)),
            Statement::Tau | Statement::Phasor { .. } => {}
        }
    }
    needed
}

impl<'a> Printer<'a> {
    fn print(
        syntax: &'a Syntax,
        argument: Argument,
        piece: &'a Piece,
        statements: &[Statement],
        results: &[Operand],
    ) -> Self {
        let mut printer = Self { syntax, argument, piece, values: Vec::new(), lines: Vec::new() };
        for (statement, needed) in statements.iter().zip(needed(statements, results)) {
            let kept = printer.lines.len();
            printer.statement(statement);
            if !needed {
                printer.lines.truncate(kept);
            }
        }
        printer
    }

    fn operand(&self, operand: Operand) -> String {
        match operand {
            Operand::Value(index) => self.values[index].clone(),
            Operand::Literal(value) => self.syntax.literal(value),
            Operand::Coefficient(index) => format!("{}c[{index}]", self.syntax.pick("self.", "response->")),
        }
    }

    /// The time, or the ticks, since the piece began.
    fn elapsed(&self) -> String {
        let (syntax, piece) = (self.syntax, self.piece);
        match self.argument {
            Argument::Time if piece.start == 0.0 => "t".into(),
            Argument::Time if piece.lead == 0.0 => format!("(t - {})", syntax.literal(piece.start)),
            Argument::Time => {
                format!("((t - {}) + {})", syntax.literal(piece.start), syntax.literal(piece.lead))
            }
            Argument::Tick(_) if piece.first_tick == 0 => "tick".into(),
            Argument::Tick(_) => format!("(tick - {})", syntax.ticks(piece.first_tick)),
        }
    }

    fn statement(&mut self, statement: &Statement) {
        let (syntax, name, elapsed) = (self.syntax, format!("v{}", self.values.len()), self.elapsed());
        let value = match (statement, self.argument) {
            (Statement::Tau, Argument::Time) => elapsed,
            (Statement::Tau, Argument::Tick(period)) => {
                let lead = if self.piece.tick_lead == 0.0 {
                    String::new()
                } else {
                    format!(" + {}", syntax.literal(self.piece.tick_lead))
                };
                format!(
                    "{}({elapsed}) * {}{lead}",
                    syntax.runtime(syntax.pick("real", "to_real")),
                    syntax.literal(period)
                )
            }
            (&Statement::Exp { rate, tau }, _) => {
                format!("{}({} * {})", syntax.runtime("exp"), syntax.literal(rate), self.operand(tau))
            }
            (Statement::Sum(products), _) => syntax.sum(products, |operand| self.operand(operand)),
            (&Statement::Phasor { frequency, step, offset }, argument) => {
                let (step, start) = (syntax.ticks(step), syntax.ticks(offset));
                let turned =
                    syntax.pick(format!("{step}.wrapping_mul({elapsed})"), format!("{step} * {elapsed}"));
                let phase = match argument {
                    Argument::Time => {
                        syntax.phase(&format!("{name}_frequency"), frequency, &elapsed, &mut self.lines)
                    }
                    Argument::Tick(_) if offset == 0 => turned,
                    Argument::Tick(_) => {
                        syntax.pick(format!("{turned}.wrapping_add({start})"), format!("{turned} + {start}"))
                    }
                };
                let (line, parts) = syntax.bind_phasor(&name, &phase);
                self.values.extend(parts);
                return self.lines.push(line);
            }
            (&Statement::Leave { time, ticks, result }, argument) => {
                let end = if let Argument::Time = argument {
                    syntax.literal(time)
                } else {
                    syntax.ticks(ticks.max(1))
                };
                return self
                    .lines
                    .push(syntax.return_if(&format!("{elapsed} >= {end}"), &self.operand(result)));
            }
        };
        self.lines.push(syntax.bind(&name, &value));
        self.values.push(name);
    }
}

/// The body of the function for one value, or the call of the table where there is no program.
pub fn value(tables: &Tables, program: Option<&Program>, argument: Argument) -> Lines {
    let (syntax, pieces) = (tables.syntax, &tables.plan.channels[tables.index].table.pieces);
    let from_table = || match argument {
        Argument::Time => tables.call("at", false, "t"),
        Argument::Tick(_) => tables.call("at_tick", true, "tick"),
    };
    let Some(program) = program else {
        let (lines, call) = from_table();
        return [lines, vec![syntax.result(&call)]].concat();
    };
    let block = |piece: &Piece, block: &Block| {
        let printer = Printer::print(syntax, argument, piece, &block.statements, block.result.as_slice());
        let (more, result) =
            block.result.map_or_else(from_table, |result| (Vec::new(), printer.operand(result)));
        ([printer.lines, more].concat(), result)
    };
    let mut body = Vec::new();
    if let Argument::Time = argument {
        let (zero, finite) = (
            syntax.literal(0.0),
            syntax.pick("t.is_finite()".into(), format!("{}(t)", syntax.runtime("is_finite"))),
        );
        body.push(syntax.pick(
            format!("let t = if t < {zero} {{ {zero} }} else {{ t }};"),
            format!("if (t < {zero}) {{ t = {zero}; }}"),
        ));
        body.push(syntax.return_if(
            &format!("!{finite}"),
            &syntax.pick(format!("{}::NAN", syntax.real()), syntax.runtime("nan()")),
        ));
    }
    for (piece, code) in pieces.iter().zip(&program.blocks).rev() {
        let (mut lines, result) = block(piece, code);
        let begun = match argument {
            Argument::Time => (piece.start > 0.0).then(|| format!("t >= {}", syntax.literal(piece.start))),
            Argument::Tick(_) => {
                (piece.first_tick > 0).then(|| format!("tick >= {}", syntax.ticks(piece.first_tick)))
            }
        };
        let Some(begun) = begun else {
            return [body, lines, vec![syntax.result(&result)]].concat();
        };
        lines.push(format!("return {result};"));
        body.extend(braced(syntax.branch(&begun), lines));
    }
    unreachable!("the first piece starts at 0")
}

/// The body of the fill in ticks, which calls `at_tick` until the response has settled.
pub fn ringing(tables: &Tables, ringing: &Ringing, period: f64, at_tick: impl Fn(&str) -> String) -> Lines {
    let (syntax, piece) = (tables.syntax, &tables.plan.channels[tables.index].table.pieces[0]);
    let results: Vec<Operand> =
        ringing.tones.iter().flat_map(|tone| [tone.value, tone.change]).chain([ringing.offset]).collect();
    let printer = Printer::print(syntax, Argument::Tick(period), piece, &ringing.seed, &results);
    let (mut seed, mut step) = (printer.lines.clone(), Vec::new());
    let offset = (ringing.offset != Operand::Literal(0.0) || ringing.tones.is_empty())
        .then(|| printer.operand(ringing.offset));
    let sum = Vec::from_iter(
        offset.iter().map(|_| "offset".into()).chain((0..ringing.tones.len()).map(|k| format!("x{k}"))),
    );
    seed.extend(offset.map(|offset| syntax.bind("offset", &offset)));
    step.push(format!("{} = {};", syntax.pick("*value", "out[i]"), sum.join(" + ")));
    for (k, tone) in ringing.tones.iter().enumerate() {
        seed.push(syntax.variable(&format!("x{k}"), &printer.operand(tone.value)));
        seed.push(syntax.variable(&format!("d{k}"), &printer.operand(tone.change)));
        let sign = if tone.alternates { '-' } else { '+' };
        step.push(format!("d{k} = {} * x{k} {sign} d{k};", syntax.literal(tone.pull)));
        step.push(format!("x{k} = d{k} {sign} x{k};"));
    }
    if syntax.language == Language::Rust {
        step.push("::core::hint::black_box(()); // Keeps the loop rolled, to spare flash.".into());
    }
    let each = |rust: &str| syntax.pick(rust, "for (size_t i = 0; i < count; i++)").to_owned();
    let mut block = [seed, braced(each("for value in block.iter_mut()"), step)].concat();
    if ringing.from > 0 {
        let single = syntax.pick(
            format!("*value = {};", at_tick("tick.wrapping_add(i as u64)")),
            format!("out[i] = {};", at_tick("tick + i")),
        );
        let mut early = braced(
            syntax.branch(&format!("tick < {}", syntax.ticks(ringing.from))),
            braced(each("for (i, value) in block.iter_mut().enumerate()"), vec![single]),
        );
        early.pop();
        block = [early, braced("} else".into(), block)].concat();
    }
    if syntax.language == Language::Rust {
        block.push(format!("tick = tick.wrapping_add({RINGING_BLOCK});"));
        return [
            vec!["let mut tick = first;".into()],
            braced(format!("for block in out.chunks_mut({RINGING_BLOCK})"), block),
        ]
        .concat();
    }
    block.insert(0, format!("const size_t count = n < {RINGING_BLOCK} ? n : {RINGING_BLOCK};"));
    block.extend(["out += count;".into(), "n -= count;".into()]);
    braced(format!("for (uint64_t tick = first; n > 0; tick += {RINGING_BLOCK})"), block)
}
