//! The command line: one file for each command. Only this module prints.

mod check;
mod choices;
mod depfile;
mod eval;
mod frf;
mod generate;
mod identify;
mod kernels;
mod output;
mod predict;
mod probing;
mod prony;
mod report;
mod terms;

use crate::base::error::Error;
use clap::{CommandFactory, Parser};
use std::process::ExitCode;

/// Compiles a nonlinear dynamic model to a closed-form response in Rust or C.
#[derive(Parser)]
#[command(
    name = "volpr-gen",
    version,
    args_conflicts_with_subcommands = true,
    subcommand_negates_reqs = true
)]
#[command(arg_required_else_help = true, disable_help_subcommand = true)]
#[command(
    after_help = "Examples:\n  volpr-gen model.toml > response.rs\n  volpr-gen model.toml --precision f32 -o response.c"
)]
struct Arguments {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    generate: generate::Arguments,
}

#[derive(clap::Subcommand)]
enum Command {
    Eval(eval::Arguments),
    Check(check::Arguments),
    Terms(terms::Arguments),
    Frf(frf::Arguments),
    Kernels(kernels::Arguments),
    Prony(prony::Arguments),
    Identify(identify::Arguments),
    Report(report::Arguments),
    Predict(predict::Arguments),
}

/// Why a command stopped.
enum Failure {
    Refused(Error),
    /// Flags that make no sense together.
    Usage(String),
    /// Standard output could not be written.
    Output(std::io::Error),
}

type Outcome<T = ()> = Result<T, Failure>;

impl From<Error> for Failure {
    fn from(error: Error) -> Self {
        Self::Refused(error)
    }
}

impl From<std::io::Error> for Failure {
    fn from(error: std::io::Error) -> Self {
        Self::Output(error)
    }
}

/// A mistyped command passes for the model's name, and clap then blames the word after it.
fn clearer(error: clap::Error) -> clap::Error {
    let (mut command, words) = (
        Arguments::command(),
        Vec::from_iter(std::env::args_os().skip(1).map(|word| word.to_string_lossy().into_owned())),
    );
    let names: Vec<String> = command.get_subcommands().map(|command| command.get_name().into()).collect();
    let near = |word: &String| {
        names.iter().find(|name| {
            strsim::damerau_levenshtein(word, name)
                <= usize::from(word.len() > 3) + usize::from(word.len() > 5)
        })
    };
    match words.iter().find_map(|word| near(word).filter(|_| !word.starts_with('-'))) {
        Some(name) if error.use_stderr() && !names.contains(&words[0]) => {
            let message =
                format!("did you mean `volpr-gen {name}`? A command comes before its files and flags");
            command.error(clap::error::ErrorKind::InvalidSubcommand, message)
        }
        _ => error,
    }
}

/// Runs the command line.
pub fn main() -> ExitCode {
    let arguments = Arguments::try_parse().unwrap_or_else(|error| clearer(error).exit());
    output::show_progress();
    let outcome = match arguments.command {
        None => arguments.generate.run(),
        Some(Command::Eval(command)) => command.run(),
        Some(Command::Check(command)) => command.run(),
        Some(Command::Report(command)) => command.run(),
        Some(Command::Terms(command)) => command.run(),
        Some(Command::Frf(command)) => command.run(),
        Some(Command::Kernels(command)) => command.run(),
        Some(Command::Prony(command)) => command.run(),
        Some(Command::Identify(command)) => command.run(),
        Some(Command::Predict(command)) => command.run(),
    };
    output::end_progress();
    match outcome {
        Ok(()) => return ExitCode::SUCCESS,
        Err(Failure::Output(error)) if error.kind() == std::io::ErrorKind::BrokenPipe => {
            return ExitCode::SUCCESS;
        }
        Err(Failure::Output(error)) => output::say(&format!("error: cannot write the output: {error}")),
        Err(Failure::Usage(message)) => {
            Arguments::command().error(clap::error::ErrorKind::ValueValidation, message).exit()
        }
        Err(Failure::Refused(error)) => {
            let text = error.to_string();
            output::say(&format!("error: {}", text.strip_prefix("error: ").unwrap_or(&text)));
        }
    }
    ExitCode::FAILURE
}
