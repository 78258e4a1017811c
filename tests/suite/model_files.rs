//! Model files as people save, type and mistype them.

use crate::equation;
use volpr_tests::{Model, assert_close, cases};

const CLEAN: &str = "[system]\nequation = \"y'' + c*y' + 10*y - 2*y^2 = f\"\ninitial = { \"y'\" = 0.1 }\n\
                     [parameters]\nc = 0.5\n[excitation]\nf = \"sin(3*pi*t)\"\n";

fn same_as_clean(file: impl AsRef<[u8]>) {
    let expected = Model::new(CLEAN).eval(5.0, 0.25, &[]);
    assert_close("y", &Model::new(file).eval(5.0, 0.25, &[])["y"], &expected["y"], 1e-14);
}

fn utf16(text: &str, bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    text.encode_utf16().flat_map(bytes).collect()
}

cases! { same_as_clean;
    byte_order_mark: format!("\u{feff}{CLEAN}"),
    utf16_little_endian: utf16(&format!("\u{feff}{CLEAN}"), u16::to_le_bytes),
    utf16_big_endian: utf16(&format!("\u{feff}{CLEAN}"), u16::to_be_bytes),
    utf16_unmarked: utf16(CLEAN, u16::to_le_bytes),
    windows_code_page: [b"# \xb5m\n", CLEAN.as_bytes()].concat(),
    crlf: CLEAN.replace('\n', "\r\n"),
    greek_names: CLEAN.replace("c*", "ζ*").replace("\nc =", "\n\"ζ\" =").replace("pi", "π"),
    typographic_primes: CLEAN.replace("''", "″").replace('\'', "’"),
    typographic_minus: CLEAN.replace('-', "−"),
    double_star: CLEAN.replace('^', "**"),
}

/// The clean file with one replacement gives one message, on the given line, with the given phrase.
fn refused((from, to, line, phrase): (&str, &str, usize, &str)) {
    assert!(CLEAN.contains(from));
    let message = Model::new(CLEAN.replacen(from, to, 1)).generate(&[]).refusal(&[phrase]);
    assert!(message.contains(&format!("model.toml:{line}:")), "{message}");
    assert_eq!(message.matches("-->").count(), 1, "{message}");
}

cases! { refused;
    misspelt_key: ("initial", "intial", 3, "`initial`"),
    misspelt_section: ("[parameters]", "[paramters]", 4, "`parameters`"),
    undefined_name: ("c*", "damping*", 2, "`damping`"),
    cycle: ("c = 0.5", "c = '2*c'", 5, "cycle"),
    not_a_number: ("0.5", "nan", 5, "NaN"),
    division_by_zero: ("0.5", "'1/0'", 5, "divides by zero"),
    missing_star: ("10*y", "10y", 2, "write products with `*`"),
    unclosed_bracket: ("pi*t)", "pi*t", 7, "("),
    too_few_equations: ("c*y'", "c*z'", 2, "unknown"),
    singular_mass: ("y''", "0*y''", 2, "singular"),
    no_series_for_abs: ("y^2", "y*abs(y)", 2, "abs"),
    no_series_for_sign: ("y^2", "sign(y')", 2, "sign"),
    no_series_for_a_root: ("y^2", "sqrt(y)", 2, "sqrt"),
    no_series_for_a_quotient: ("y^2", "1/y", 2, "series"),
    decimal_comma: ("0.5", "0,5", 5, "point"),
    deep_nesting: ("y^2", &format!("{}y{}", "(".repeat(5000), ")".repeat(5000)), 2, "limit"),
}

#[test]
fn a_singular_mass_matrix_is_refused() {
    let keys = "system.equation = [\"a'' + b'' + a = 1\", \"2*a'' + 2*b'' + b = 0\"]";
    equation("", "").with(keys).generate(&[]).refusal(&["singular", "model.toml:"]);
}

#[test]
fn files_that_hold_no_model_are_refused() {
    Model::new("").generate(&[]).refusal(&["model.toml", "empty"]);
    Model::new([0x89, b'P', b'N', b'G', 0, 0xff, 0x1b]).generate(&[]).refusal(&["model.toml"]);
    Model::new(vec![b'#'; 50 << 20]).generate(&[]).refusal(&["limit"]);
}

#[test]
fn a_guessed_code_page_and_a_misplaced_setting_are_warned_of() {
    let text = b"# \xb5m\nname = 'b\xe9ton'\nsystem.equation = \"y' + y = 1\"\nparameters.tolerance = 1e-6\n";
    let warnings = volpr_tests::Model::new(text).check(&[])["warnings"].to_string();
    assert!(
        warnings.contains("line 2: the model is not UTF-8")
            && warnings.contains("`tolerance` under [parameters]")
    );
}
