//! Prints a network: as straight lines, or as tables and a loop.

use super::syntax::{Lines, Syntax, braced};
use crate::plan::{Network, Operand};

pub struct Printed {
    /// What stands outside the function.
    pub data: Lines,
    pub lines: Lines,
    /// An expression for each output.
    pub outputs: Vec<String>,
}

/// `inputs` holds an expression for each input. `name` is for its variables and tables.
pub fn print(syntax: &Syntax, network: &Network, name: &str, inputs: &[String]) -> Printed {
    let given: Vec<String> = [syntax.literal(1.0)].into_iter().chain(inputs.iter().cloned()).collect();
    if !network.is_straight() {
        return looped(syntax, network, name, &given);
    }
    let value = |position: usize| given.get(position).cloned().unwrap_or_else(|| format!("{name}{position}"));
    let operand = |operand| {
        if let Operand::Value(position) = operand {
            value(position)
        } else {
            unreachable!("a network has only values")
        }
    };
    let row =
        |row: usize| syntax.bind(&value(given.len() + row), &syntax.sum(&network.products(row), operand));
    let outputs = network.outputs.iter().map(|&output| value(network.position(output))).collect();
    Printed { data: Vec::new(), lines: (0..network.rows.len()).map(row).collect(), outputs }
}

fn looped(syntax: &Syntax, network: &Network, name: &str, given: &[String]) -> Printed {
    let (first, real, count) = (given.len(), syntax.real(), given.len() + network.rows.len());
    let entries = || {
        network
            .rows
            .iter()
            .zip(first..)
            .flat_map(|(entries, row)| entries.iter().map(move |entry| (row, entry)))
    };
    let factors: Vec<String> = entries().map(|(_, entry)| syntax.number(entry.0)).collect();
    let places =
        entries().flat_map(|(row, entry)| [row, network.position(entry.1), network.position(entry.2)]);
    let places: Vec<String> = places.map(|place| place.to_string()).collect();
    let [factor_table, place_table] = ["factors", "places"].map(|kind| format!("{name}_{kind}"));
    let data = [
        syntax.array(&factor_table, real, &factors),
        syntax.array(&place_table, syntax.pick("u32", "uint32_t"), &places),
    ]
    .concat();
    let [factor_table, place_table] = [factor_table, place_table].map(|table| syntax.data(&table));

    let mut lines = vec![syntax.pick(
        format!("let mut {name} = [0.0_{real}; {count}];"),
        format!("{real} {name}[{count}] = {{0}};"),
    )];
    lines.extend(given.iter().enumerate().map(|(position, value)| format!("{name}[{position}] = {value};")));
    lines.extend(syntax.pick(
        braced(
            format!("for (factor, place) in {factor_table}.iter().zip({place_table}.as_chunks::<3>().0)"),
            vec![
                // The clamp only shows the compiler that no index can panic.
                format!("let [row, a, b] = place.map(|place| (place as usize).min({}));", count - 1),
                format!("{name}[row] += factor * {name}[a] * {name}[b];"),
            ],
        ),
        braced(
            format!("for (size_t k = 0; k < {}; k++)", factors.len()),
            vec![
                format!("const uint32_t *const place = {place_table} + 3 * k;"),
                format!("{name}[place[0]] += {factor_table}[k] * {name}[place[1]] * {name}[place[2]];"),
            ],
        ),
    ));
    Printed {
        data,
        lines,
        outputs: network
            .outputs
            .iter()
            .map(|&output| format!("{name}[{}]", network.position(output)))
            .collect(),
    }
}
