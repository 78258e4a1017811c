//! Instructions and flash on an emulated Cortex-M4F. The counts are exact, so tests hold them too.

use crate::{heading, scratch};
use std::collections::BTreeMap;
use std::process::Command;
use volpr_tests::{binary, root, run};

const LANGUAGES: [&str; 2] = ["rust", "c"];
const EVERYTHING: &str = "at_tick fill_ticks at_time fill look_ahead tune tuned_at_tick settle settled_at_tick live_sample identified_sample";

fn make(arguments: &[&str]) {
    let mut make = Command::new("make");
    make.current_dir(root("benches/cortex-m")).arg(format!("BUILD={}", scratch("cortex-m").display()));
    run(make.arg(format!("VOLPR_GEN={}", binary().display())).args(arguments), "").success();
}

pub fn lint() {
    make(&["clippy"]);
}

/// What `count.c` prints, by name.
fn counts(language: &str) -> BTreeMap<String, f64> {
    make(&[]);
    let image = scratch("cortex-m").join(format!("count-{language}.elf"));
    let output = run(Command::new(root("examples/firmware/qemu.sh")).arg(image), "").success();
    let rows = output.strip_suffix("done\n").expect("the firmware ran to its end").lines();
    rows.filter_map(|row| row.split_once(' '))
        .map(|(name, value)| (name.into(), value.parse().unwrap()))
        .collect()
}

/// Functions linked with all that they need, and nothing else.
struct Footprint {
    flash: usize,
    ram: usize,
    /// The routines of the compiler's and the C library that came along.
    helpers: Vec<String>,
}

fn footprint(language: &str, functions: &str) -> Footprint {
    make(&[&format!("alone-{language}"), &format!("ROOTS={functions}")]);
    let image = scratch("cortex-m").join(format!("alone-{language}.elf"));
    let tool = |name: &str| run(Command::new(format!("arm-none-eabi-{name}")).arg(&image), "").success();
    let sizes: Vec<usize> = tool("size").split_whitespace().filter_map(|word| word.parse().ok()).collect();
    let symbols = tool("nm");
    let code = symbols
        .lines()
        .filter_map(|line| line.split_once(" T ").or(line.split_once(" W ")).map(|parts| parts.1));
    let own = |name: &str| functions.split(' ').any(|function| function == name);
    let is_marker = |name: &str| {
        ["start", "end", "end__", "start__", "data", "stack"].iter().any(|end| name.ends_with(end))
    };
    let helpers = code.filter(|name| !own(name) && !is_marker(name)).map(String::from).collect();
    Footprint { flash: sizes[0] + sizes[1], ram: sizes[1] + sizes[2], helpers }
}

pub fn report() {
    let all = LANGUAGES.map(counts);
    let cells = |cell: &dyn Fn(&BTreeMap<String, f64>) -> String| all.each_ref().map(cell).join(" | ");
    heading("Instructions", &["Method", "Rust", "C"]);
    for (title, name, samples) in [
        ("`y_at_tick`, settled", "at_tick.settled", 1.0),
        ("`y_at_tick`, worst in the transient", "at_tick.transient", 1.0),
        ("`y_fill_ticks` in blocks of 64, settled", "fill_ticks.settled", 64.0),
        ("`y_fill_ticks` in blocks of 64, worst in the transient", "fill_ticks.transient", 64.0),
        ("`y_fill` of the first 64 samples", "fill", 64.0),
        ("Set-up and `y(1)`", "look_ahead", 1.0),
        ("Set-up for an open amplitude, phase and frequency", "tune", 1.0),
        ("A tick after it, in the transient", "tuned_at_tick", 1.0),
        ("The same set-up, with `initial = \"settled\"`", "settle", 1.0),
        ("A tick after that", "settled_at_tick", 1.0),
        ("RK4 in C, until it is within 1e-3 of that settled response", "wait", 1.0),
        ("Live `step` of the equation, order 3", "live", 1.0),
        ("Live `step` of identified kernels, 350 coefficients", "identified", 1.0),
    ] {
        println!(
            "| {title} | {} |",
            cells(&|counts| format!("{}", (10.0 * counts[name] / samples).ceil() / 10.0))
        );
    }

    heading("Bytes of flash (and stack)", &["Linked alone", "Rust", "C"]);
    for (title, functions, deepest) in [
        ("`y_at_tick`", "at_tick", "at_tick"),
        ("`y_at_tick` and `y_fill_ticks`", "at_tick fill_ticks", "fill_ticks"),
        ("All four functions, with `y` and `y_fill`", "at_tick fill_ticks at_time fill", "fill"),
        ("Set-up and `y(1)`", "look_ahead", "look_ahead"),
        ("Set-up and ticks for an open drive", "tune tuned_at_tick", "tune"),
        ("The same, settled", "settle settled_at_tick", "settle"),
        ("Live `step` of the equation", "live_sample", "live"),
        ("Live `step` of identified kernels", "identified_sample", "identified"),
    ] {
        let cell = |index: usize| {
            format!(
                "{} ({})",
                footprint(LANGUAGES[index], functions).flash,
                all[index][&format!("{deepest}.stack")]
            )
        };
        println!("| {title} | {} | {} |", cell(0), cell(1));
    }
    for language in LANGUAGES {
        let Footprint { ram, helpers, .. } = footprint(language, EVERYTHING);
        println!(
            "\nAll of them in {language} take {ram} bytes of static RAM, and link {}.",
            helpers.join(", ")
        );
    }
}

#[test]
#[ignore = "needs the cross tools and QEMU"]
fn the_evaluator_keeps_to_its_budgets() {
    for language in LANGUAGES {
        let counts = counts(language);
        let budgets =
            [("at_tick.settled", 85.0), ("fill_ticks.settled", 22.0 * 64.0), ("look_ahead", 1999.0)];
        let open_poles = [("tune", 2000.0), ("settle", 420.0)];
        let stacks = [("fill.stack", 1400.0), ("tune.stack", 600.0), ("fill_ticks.stack", 200.0)];
        // The gap is in nanometres, on a peak of 37 mm.
        for (name, budget) in [&budgets[..], &open_poles, &stacks, &[("fill_ticks.gap", 180.0)]].concat() {
            assert!((1.0..=budget).contains(&counts[name]), "{name} is {} in {language}", counts[name]);
        }
        // At rest under that force, 10y + 20y² + 20y³ = 0.05 gives y = 0.004951.
        assert!((counts["live.value"] - 4951.0).abs() < 2.0 && counts["live"] <= 120.0, "{counts:?}");
        assert!((counts["identified.value"] / 4951.0 - 1.0).abs() < 0.2, "{counts:?}");
        let ticks = footprint(language, "at_tick fill_ticks");
        assert!(ticks.flash <= 2048, "{} bytes in {language}", ticks.flash);
        // No double-precision helper, maths library, allocator or panic: at most copies of memory.
        let everything = footprint(language, EVERYTHING);
        assert!(
            everything.helpers.iter().all(|name| name.contains("mem")),
            "{:?} in {language}",
            everything.helpers
        );
        assert_eq!(everything.ram, 0);
        assert!(!everything.helpers.is_empty(), "the copies of memory are not seen");
    }
}
