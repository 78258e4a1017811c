//! Generated code, compiled with a driver that calls any of its functions on request.

use crate::process::build;
use crate::{Model, run};
use std::fmt::{Display, Write};
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::LazyLock;
use tempfile::TempDir;

/// The warnings that generated C is free of.
pub const C_FLAGS: [&str; 7] =
    ["-Wall", "-Wextra", "-Wpedantic", "-Wshadow", "-Wconversion", "-Wdouble-promotion", "-Werror"];

/// Among the flags of `compile`, this has C optimised, which takes several times as long.
pub const OPTIMISED: &str = "-O2";

/// A language that `volpr-gen` generates.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Language {
    /// Rust, linked with `volpr_runtime`.
    Rust,
    /// C, as one header.
    C,
}

impl Language {
    /// Rust and C.
    pub const BOTH: [Self; 2] = [Self::Rust, Self::C];

    fn pick<T>(self, rust: T, c: T) -> T {
        if self == Self::Rust { rust } else { c }
    }
}

/// `rustc` or `clippy-driver` in `folder`, with warnings denied and `volpr_runtime` at hand.
pub fn rust_compiler(tool: &str, folder: &Path) -> Command {
    static RUNTIME: LazyLock<PathBuf> = LazyLock::new(|| build(&["-p", "volpr-runtime"], "volpr_runtime"));
    let mut command = Command::new(tool);
    command.current_dir(folder).args(["-D", "warnings", "--extern"]);
    command.arg(format!("volpr_runtime={}", RUNTIME.display()));
    command
}

/// An executable that holds one model's generated code.
pub struct Program {
    folder: TempDir,
    /// The run-time parameters, in alphabetical order, and their values.
    parameters: Vec<(String, f64)>,
}

impl Model {
    /// Generates code with `flags`, and compiles it with the usual driver.
    #[track_caller]
    pub fn compile(&self, language: Language, flags: &[&str]) -> Program {
        let interface = Interface::of(&self.table(), flags);
        let mut program = self.compile_with(language, flags, &interface.driver(language));
        program.parameters = interface.parameters.into_iter().map(|name| (name, f64::NAN)).collect();
        program
    }

    /// Generates `model.rs` or `model.h` with `flags`, and compiles the program `main` beside it.
    #[track_caller]
    pub fn compile_with(&self, language: Language, flags: &[&str], main: &str) -> Program {
        let (level, flags): (Vec<&str>, Vec<&str>) = flags.iter().partition(|&&flag| flag == OPTIMISED);
        let source = self.generate(&[&["--lang", language.pick("rust", "c")], &flags[..]].concat()).success();
        assert!(source.is_ascii(), "generated code is not ASCII");
        let folder = TempDir::new().unwrap();
        let [model_file, main_file] = language.pick(["model.rs", "main.rs"], ["model.h", "main.c"]);
        std::fs::write(folder.path().join(model_file), source).unwrap();
        std::fs::write(folder.path().join(main_file), main).unwrap();
        let mut compiler = Command::new("cc");
        if language == Language::Rust {
            // Unoptimised, so that overflow is caught. The runtime is built apart, and is fast.
            compiler = rust_compiler("rustc", folder.path());
            compiler.args(["--edition=2024", "-Cpanic=abort", main_file]);
        } else {
            compiler
                .current_dir(folder.path())
                .args(C_FLAGS)
                .args(level)
                .args(["-std=c99", main_file, "-lm"]);
        }
        run(compiler.args(["-o", "main"]), "").success();
        Program { folder, parameters: Vec::new() }
    }
}

impl Program {
    /// Runs the program on `input`, and reads the numbers that it prints.
    #[track_caller]
    pub fn numbers(&self, input: &str) -> Vec<f64> {
        let output = run(&mut Command::new(self.folder.path().join("main")), input).success();
        output.split_whitespace().map(|word| word.parse().unwrap_or_else(|_| panic!("{word}"))).collect()
    }

    /// Chooses a run-time parameter for the calls that follow.
    pub fn set(&mut self, name: &str, value: f64) {
        self.parameters.iter_mut().find(|known| known.0 == name).expect("an open parameter").1 = value;
    }

    #[track_caller]
    fn call(&self, signal: &str, suffix: &str, arguments: &[impl Display]) -> Vec<f64> {
        let mut input = format!("{}{suffix}", identifier(signal));
        self.parameters.iter().for_each(|(_, value)| write!(input, " {value:e}").unwrap());
        arguments.iter().for_each(|argument| write!(input, " {argument}").unwrap());
        self.numbers(&input)
    }

    /// `y(t)` at each time, for a signal such as `y` or `y'`.
    #[track_caller]
    pub fn at(&self, signal: &str, times: &[f64]) -> Vec<f64> {
        self.call(signal, "", times)
    }

    /// `y_fill` of `count` samples.
    #[track_caller]
    pub fn fill(&self, signal: &str, start: f64, step: f64, count: usize) -> Vec<f64> {
        self.fill_sparsely(signal, start, step, count, 1)
    }

    /// Every `stride`-th sample of one call of `y_fill`.
    #[track_caller]
    pub fn fill_sparsely(
        &self,
        signal: &str,
        start: f64,
        step: f64,
        count: usize,
        stride: usize,
    ) -> Vec<f64> {
        self.call(signal, "_fill", &[start, step, count as f64, stride as f64])
    }

    /// `y_at_tick` at each tick.
    #[track_caller]
    pub fn at_ticks(&self, signal: &str, ticks: &[u64]) -> Vec<f64> {
        self.call(signal, "_at_tick", ticks)
    }

    /// `y_fill_ticks` of `count` samples.
    #[track_caller]
    pub fn fill_ticks(&self, signal: &str, first: u64, count: usize) -> Vec<f64> {
        self.call(signal, "_fill_ticks", &[first, count as u64])
    }

    /// The natural, cross and forced parts that `y_parts` gives.
    #[track_caller]
    pub fn parts(&self, signal: &str, times: &[f64]) -> [Vec<f64>; 3] {
        let values = self.call(signal, "_parts", times);
        [0, 1, 2].map(|part| values.iter().skip(part).step_by(3).copied().collect())
    }

    /// What a new live predictor of one input and one signal returns for each sample.
    #[track_caller]
    pub fn predict(&self, inputs: &[f64]) -> Vec<f64> {
        self.call("step", "", inputs)
    }
}

fn identifier(signal: &str) -> String {
    signal.replace("''", "_ddot").replace('\'', "_dot")
}

/// The functions that a model file promises.
struct Interface {
    name: String,
    single: bool,
    live: bool,
    parameters: Vec<String>,
    /// Each function's name, and the driver's routine for its kind.
    functions: Vec<(String, &'static str)>,
}

impl Interface {
    fn of(file: &toml::Table, flags: &[&str]) -> Self {
        let key = |section: &str, key: &str| file.get(section).and_then(|section| section.get(key));
        let entries =
            |section: &str| file.get(section).and_then(|value| value.as_table()).into_iter().flatten();
        let is_set = |name: &str| flags.iter().any(|flag| flag.starts_with(&format!("{name}=")));
        let mut kinds = vec![("", "at"), ("_fill", "fill")];
        if key("output", "sample_rate").is_some() {
            kinds.extend([("_at_tick", "at_tick"), ("_fill_ticks", "fill_ticks")]);
        }
        if key("output", "parts") == Some(&true.into()) {
            kinds.push(("_parts", "parts"));
        }
        let signals = match (key("output", "signals"), key("system", "equation")) {
            (Some(list), _) => texts(list).into_iter().map(identifier).collect(),
            (None, Some(equations)) => {
                let names = primed_names(&texts(equations).join(" ")).into_iter();
                names.filter(|name| key("excitation", name).is_none()).collect()
            }
            (None, None) => vec!["y".into()],
        };
        let functions = |signal| kinds.iter().map(move |(suffix, kind)| (format!("{signal}{suffix}"), *kind));
        let in_file = key("output", "precision") == Some(&"f32".into());
        Self {
            name: file.get("name").and_then(|name| name.as_str()).unwrap_or("model").into(),
            single: flags.contains(&"f32") || (in_file && !flags.contains(&"f64")),
            live: entries("excitation").any(|(_, input)| input.get("live").is_some()),
            parameters: entries("runtime")
                .map(|(name, _)| name.clone())
                .filter(|name| !is_set(name))
                .collect(),
            functions: signals.iter().flat_map(functions).collect(),
        }
    }

    fn driver(&self, language: Language) -> String {
        let Self { name, parameters, .. } = self;
        let open = !parameters.is_empty();
        let mut body = String::new();
        if open && language == Language::Rust {
            let fields: Vec<String> =
                parameters.iter().map(|field| format!("{field}: input.real()")).collect();
            body += &format!("let parameters = model::Parameters {{ {} }};\n", fields.join(", "));
            body += "let response = model::Response::new(parameters).unwrap();\n";
        } else if open {
            body += &format!("static {name}_response response;\n{name}_parameters parameters;\n");
            body.extend(parameters.iter().map(|field| format!("parameters.{field} = next_real();\n")));
            body += &format!("if ({name}_init(&response, &parameters)) return 1;\n");
        }
        if self.live {
            body += &language.pick("steps!(input);".into(), format!("STEPS({name})"));
        }
        for (function, kind) in self.functions.iter().filter(|_| !self.live) {
            let owner = if open { "response." } else { "model::" };
            body += &language.pick(
                format!("if function == \"{function}\" {{ {kind}!(input, {owner}{function}); }}\n"),
                format!(
                    "if (!strcmp(function, \"{function}\")) {}({name}_{function})\n",
                    kind.to_uppercase()
                ),
            );
        }
        let real = language.pick(["f64", "f32"], ["double", "float"])[usize::from(self.single)];
        (language.pick(include_str!("../drivers/main.rs.in"), include_str!("../drivers/main.c.in")))
            .replace("@REAL@", real)
            .replace("@RESPONSE@", if open { "&response," } else { "" })
            .replace("@CALLS@", &body)
    }
}

fn texts(value: &toml::Value) -> Vec<&str> {
    let items = value.as_array().map_or(std::slice::from_ref(value), Vec::as_slice);
    items.iter().filter_map(toml::Value::as_str).collect()
}

fn primed_names(equations: &str) -> Vec<String> {
    let words = equations.split(|c: char| !c.is_alphanumeric() && !"_'/".contains(c));
    let names = words.flat_map(|word| {
        let leibniz = word.strip_suffix("/dt").and_then(|word| word.strip_prefix('d'));
        word.split('/').filter_map(|word| Some(word.split_once('\'')?.0)).chain(leibniz).map(String::from)
    });
    names.collect::<std::collections::BTreeSet<_>>().into_iter().collect()
}
