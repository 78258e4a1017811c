//! What each generated function costs, for the summary.

use crate::base::text::{exact, rounded};
use crate::plan::{Clock, Program, Role, block, price};
use crate::prepare::Problem;
use std::collections::BTreeMap;

/// The functions that the lines for people list. `check --json` has them all.
const LISTED: usize = 9;

/// Operations are for one call, or for one sample of a fill.
#[derive(Clone, Debug, serde::Serialize)]
pub struct Cost {
    pub operations: f64,
    pub settled_operations: Option<f64>,
    pub table_bytes: usize,
    /// How it evaluates the response, if not as the sum of all its terms.
    #[serde(skip)]
    way: Option<String>,
}

fn name(problem: &Problem, role: Role) -> Option<String> {
    match role.of_signal() {
        Some((signal, suffix)) => {
            let signal = &problem.model.signals[signal];
            Some(format!("{}{}{suffix}", signal.name.trim_end_matches('\''), signal.dots()))
        }
        None if role == Role::SetUp => Some("set_up".into()),
        None => (role == Role::Step).then(|| "step".into()),
    }
}

/// By the function's name, and the same as lines.
pub fn of(problem: &Problem, program: &Program) -> (BTreeMap<String, Cost>, Vec<String>) {
    let (mut costs, mut lines) = (BTreeMap::new(), Vec::new());
    for (role, name) in program.public().filter_map(|role| Some((role, name(problem, role)?))) {
        let price = price(problem, program, role);
        let tidy = |count: f64| if count.fract() == 0.0 { count } else { rounded(count, 2) };
        let cost = Cost {
            operations: tidy(price.worst),
            settled_operations: price.settled.map(tidy),
            table_bytes: price.bytes.tables,
            way: program.function(role).and_then(|function| function.way.clone()),
        };
        let mut line = format!("{name}: {} operations", exact(cost.operations));
        if let Role::Fill(_, Clock::Time | Clock::Ticks) = role {
            line += &format!(" a sample in blocks of {}", block(program));
        }
        line.extend(cost.settled_operations.map(|count| format!(", {} once settled", exact(count))));
        line.extend((cost.table_bytes > 0).then(|| format!("; {} bytes of tables", cost.table_bytes)));
        line.extend(
            (!role.has_clock() && program.state > 0)
                .then(|| format!("; a state of {} numbers", program.state)),
        );
        line.extend(cost.way.iter().map(|way| format!("; by {way}")));
        lines.push(line);
        costs.insert(name, cost);
    }
    if lines.len() > LISTED + 1 {
        let more = lines.drain(LISTED..).count();
        lines.push(format!("{more} more functions: see `volpr-gen check --json`"));
    }
    (costs, lines)
}
