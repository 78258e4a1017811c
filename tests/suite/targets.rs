//! Generated C beyond the host's compiler: clang, RISC-V, a Cortex-M0, and an AVR with 2 KB of RAM.

use crate::{equation, sine_1};
use std::process::Command;
use volpr_tests::oracle::integrate;
use volpr_tests::{C_FLAGS, Model, Run, assert_close, root, run};

const SIMAVR: &str = "timeout 120 simavr -m atmega328p -f 16000000 main.elf";
const RATE: f64 = 100.0;
const TICKS: usize = 6;
const FIRST_TICK: usize = 148;
/// What the manual states for an AVR.
const MOST_STACK: u32 = 300;
/// The driver's own text.
const MOST_DATA: usize = 20;

fn tool(model: &Model, command: &str) -> Run {
    let mut words = command.split_whitespace();
    run(Command::new(words.next().unwrap()).current_dir(model.folder()).args(words), "")
}

fn compile(model: &Model, command: &str) -> Run {
    tool(model, &format!("{command} {}", C_FLAGS.join(" ")))
}

/// What a driver printed, each as `=` and eight hexadecimal digits.
fn printed_words(Run { stdout, stderr, .. }: Run) -> Vec<u32> {
    (stdout + &stderr).split('=').filter_map(|word| u32::from_str_radix(word.get(..8)?, 16).ok()).collect()
}

fn live() -> Model {
    equation("y'' + y' + 10*y + y^3 = f", "[excitation]\nf.live = true\n[output]\nsample_rate = 100")
}

#[test]
fn names_stay_clear_of_cpp_and_of_complex_h() {
    let model = equation("y' + y = I", "[runtime]\nI = [0, 2]").with("name = 'tank - 2'");
    model.generate(&["-o", "alone.h"]).success();
    model.generate(&["-o", "pair.c"]).success();
    assert!(!model.read("pair.h").replace("__cplusplus", "").contains("__"));
    for (header, source) in [("alone.h", ""), ("pair.h", "pair.c")] {
        model.write(
            "main.c",
            format!(
                "#include <complex.h>\n#include \"{header}\"\nint main(void) {{\n\
                 const tank_2_parameters current = {{2}}; tank_2_response response;\n\
                 return tank_2_init(&response, &current) || tank_2_y(&response, 20) < 1.99 || cimagf(I) < 1; }}\n"
            ),
        );
        compile(&model, &format!("cc -std=c99 -include complex.h main.c {source} -lm -o main")).success();
        run(&mut Command::new(model.folder().join("main")), "").success();
    }
}

#[test]
fn tables_go_to_the_section_that_is_named() {
    let model = sine_1();
    model.generate(&["-o", "model.c"]).success();
    compile(&model, "cc -DVOLPR_SECTION=\"fast_rom\" -S model.c").success();
    assert!(model.read("model.s").contains("fast_rom"));
}

#[test]
#[ignore = "needs clang"]
fn clang_compiles_for_the_host_and_for_risc_v_without_a_library() {
    let open = sine_1().with("excitation.f = 'a*sin(t)'\nruntime.a = [0, 0.1]\noutput.sample_rate = 100");
    for (model, precision) in [(sine_1(), "f64"), (open, "f32"), (live(), "f32")] {
        model.generate(&["--precision", precision, "-o", "model.c"]).success();
        compile(&model, "clang -x c++ -Wreserved-identifier -fsyntax-only model.c").success();
        let own_headers = tool(&model, "clang -print-file-name=include").success();
        let bare = format!(
            "--target=riscv32-none-elf -march=rv32imc -ffreestanding -nostdinc -isystem {own_headers}"
        );
        compile(&model, &format!("clang -std=c99 -Os {bare} -c model.c")).success();
        for symbol in tool(&model, "nm --undefined-only --just-symbols model.o").success().lines() {
            assert!(symbol.starts_with("__") || ["memcpy", "memset"].contains(&symbol), "it needs {symbol}");
        }
    }
}

#[test]
#[ignore = "needs avr-gcc"]
fn f64_is_refused_where_double_has_32_bits() {
    let model = live();
    for (precision, is_refused) in [("f64", true), ("f32", false)] {
        model.generate(&["--precision", precision, "-o", "model.c"]).success();
        let run = compile(&model, "avr-gcc -mmcu=atmega328p -std=c99 -c model.c");
        assert!((run.status != 0) == is_refused && run.stderr.contains("double has 32 bits") == is_refused);
    }
}

/// Runs `y'' + y' + 10*y + y^3 = f`, where `inputs` make `f` the `load`.
fn on_an_avr(inputs: &str, load: fn(f64) -> f64, defines: &str) {
    let model = equation("y'' + y' + 10*y + y^3 = f", inputs)
        .with(&format!("output = {{ precision = 'f32', sample_rate = {RATE} }}"))
        .with_file("f.csv", "t,f\n0,0\n1.5,0.3\n3,0\n")
        .with_file("main.c", std::fs::read(root("tests/drivers/avr.c.in")).unwrap());
    model.generate(&["-o", "model.c"]).success();
    let flags = format!(
        "-DTICKS={TICKS} -DFIRST={FIRST_TICK} -DRATE={RATE} {defines} -ffunction-sections -Wl,--gc-sections"
    );
    compile(&model, &format!("avr-gcc -mmcu=atmega328p -std=gnu11 -Os {flags} main.c model.c -o main.elf"))
        .success();
    let sizes = tool(&model, "avr-size main.elf").success();
    let data: usize = sizes.lines().nth(1).unwrap().split_whitespace().nth(1).unwrap().parse().unwrap();
    assert!(data <= MOST_DATA, "tables are in RAM:\n{sizes}");

    let mut words = printed_words(tool(&model, SIMAVR));
    let stack = words.pop().expect("it ran to its end");
    assert!(stack <= MOST_STACK, "{stack} bytes of stack");
    let truth =
        integrate(|t, y, v| load(t) - v - 10.0 * y - y * y * y, [0.0; 2], 1.0 / RATE, FIRST_TICK + TICKS, 10);
    let values = Vec::from_iter(words.into_iter().map(|bits| f64::from(f32::from_bits(bits))));
    assert_close("y", &values, &truth[FIRST_TICK..].repeat(4), 1e-4);
}

#[test]
#[ignore = "needs avr-gcc and simavr"]
fn every_function_runs_on_an_arduino_uno() {
    on_an_avr("[excitation]\nf = '0.3*sin(2*t)'", |t| 0.3 * (2.0 * t).sin(), "");
    on_an_avr("[excitation]\nf.record = 'f.csv'", |t| 0.3 - 0.2 * (t - 1.5).abs(), "");
    on_an_avr(
        "[excitation]\nf = 'a*sin(2*t)'\n[runtime]\na = [0, 0.3]",
        |t| 0.25 * (2.0 * t).sin(),
        "-DPARAMETERS=0.25f",
    );
}

#[test]
#[ignore = "needs the cross tools, QEMU and simavr"]
fn integers_give_the_bits_of_the_host_on_a_cortex_m0_and_an_avr_with_no_floating_point() {
    let shaken = |keys: &str| {
        equation("y'' + y' + 10*y + y^3 = f", "[output]\nprecision = 'fixed'\nsample_rate = 100").with(keys)
    };
    let open = "excitation.f = 'amp*sin(2*t + phase)'\nruntime = { amp = [0, 1], phase = [-3.2, 3.2] }\noutput.ahead = 1";
    let model = shaken("").with_file("main.c", std::fs::read(root("tests/drivers/integers.c.in")).unwrap());
    for (name, keys) in [
        ("ticks", "excitation.f = 'sin(2*t)'"),
        ("ahead", open),
        ("live", "excitation.f = { live = true, peak = 1 }"),
    ] {
        model.write(&format!("{name}.h"), shaken(keys).generate(&["--lang", "c", "--name", name]).success());
    }
    let board = |file: &str| std::fs::read_to_string(root("examples/firmware/c").join(file)).unwrap();
    ["board.c", "board.h"].into_iter().for_each(|file| model.write(file, board(file)));
    // The micro:bit has 16 KB of RAM.
    model.write("link.ld", board("link.ld").replace("LENGTH = 4M", "LENGTH = 16K"));

    compile(&model, "cc -std=c99 main.c -o main").success();
    let expected = printed_words(run(&mut Command::new(model.folder().join("main")), ""));
    assert!(expected.iter().filter(|&&word| word != 0).count() > 30, "{expected:?}");
    let m0 = "arm-none-eabi-gcc -mcpu=cortex-m0 -mthumb -std=gnu99 -nostartfiles --specs=nano.specs -Tlink.ld board.c";
    let qemu = "timeout 60 qemu-system-arm -M microbit -display none -monitor none -serial none \
        -semihosting-config enable=on,target=native -kernel main.elf";
    for (compiler, emulator) in [(m0, qemu), ("avr-gcc -mmcu=atmega328p -std=gnu11", SIMAVR)] {
        compile(&model, &format!("{compiler} -Os -ffunction-sections -Wl,--gc-sections main.c -o main.elf"))
            .success();
        let is_floating =
            |name: &&str| ["sf", "df", "aeabi_f", "aeabi_d"].iter().any(|part| name.contains(part));
        let symbols = tool(&model, "nm --just-symbols main.elf").success();
        assert_eq!(symbols.lines().filter(|name| name.starts_with("__")).find(is_floating), None);
        assert_eq!(printed_words(tool(&model, emulator)), expected, "{compiler}");
    }
}
