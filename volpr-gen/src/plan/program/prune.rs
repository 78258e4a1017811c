//! Removes what no result depends on. C compilers would warn of it, and it would count as cost.

use super::{Expr, Function, Local, Statement, Value};

impl Function {
    /// For each local, whether anything that the function does depends on it.
    pub fn needed(&self) -> Vec<bool> {
        let mut needed = vec![false; self.locals];
        // A variable may be needed only by the next turn of a loop, which a second pass sees.
        while mark(&self.body, &mut needed) {}
        // The runtime's fill takes the length of the output.
        if let (true, Some(length)) = (self.needs().table_fill, self.arguments.last()) {
            needed[length.index] = true;
        }
        needed
    }

    pub(super) fn prune(&mut self) {
        let needed = self.needed();
        sweep(&mut self.body, &needed);
    }
}

fn is_needed(statement: &Statement, needed: &[bool]) -> bool {
    let any = |locals: &[Option<Local>]| locals.iter().flatten().any(|local| needed[local.index]);
    match statement {
        Statement::Let(local, _) | Statement::Set(local, _) => needed[local.index],
        Statement::Phasor(locals, _) => any(locals),
        Statement::Row(locals, ..) => any(locals),
        Statement::If(_, body) => body.iter().any(|inner| is_needed(inner, needed)),
        _ => true,
    }
}

/// Returns whether it found a variable that was not known to be needed.
fn mark(statements: &[Statement], needed: &mut [bool]) -> bool {
    let mut found = false;
    for statement in statements.iter().rev() {
        if let Statement::Write { .. } | Statement::While(..) = statement {
            found |= mark_operands(statement, needed);
        }
        found |= mark(statement.inner(), needed);
        if is_needed(statement, needed) {
            found |= mark_operands(statement, needed);
        }
    }
    found
}

fn mark_operands(statement: &Statement, needed: &mut [bool]) -> bool {
    let mut found = false;
    statement.nodes(&mut |expr| {
        if let Expr::Value(Value::Local(local)) = expr {
            found |= !std::mem::replace(&mut needed[local.index], true) && local.mutable;
        }
    });
    found
}

fn sweep(statements: &mut Vec<Statement>, needed: &[bool]) {
    statements.retain(|statement| is_needed(statement, needed));
    let forget = |locals: &mut [Option<Local>]| {
        locals.iter_mut().for_each(|local| *local = local.filter(|local| needed[local.index]))
    };
    for statement in statements {
        match statement {
            Statement::Phasor(locals, _) => forget(locals),
            Statement::Row(locals, ..) => forget(locals),
            Statement::If(_, body) | Statement::While(_, body) | Statement::Write { body, .. } => {
                sweep(body, needed)
            }
            _ => {}
        }
    }
}
