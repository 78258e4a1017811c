//! `volpr-gen MODEL`: source code, and its summary.

use super::choices::Choices;
use super::{Failure, Outcome, depfile, output};
use crate::base::options::{Language, Options};
use crate::compile::compile;
use crate::read::model::Model;
use std::path::PathBuf;

#[derive(clap::Args)]
#[group(skip)]
pub struct Arguments {
    /// The model file
    #[arg(required = true)]
    model: Option<PathBuf>,
    /// Writes to a file: x.rs, x.h, or x.c and its x.h
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Also writes a Make rule that lists every file read
    #[arg(long, value_name = "FILE", requires = "output")]
    depfile: Option<PathBuf>,
    /// The language [default: that of the -o file, or else the model's]
    #[arg(long)]
    lang: Option<Language>,
    /// Embeds the runtime, so that the Rust file needs no crate
    #[arg(long)]
    standalone: bool,
    #[command(flatten)]
    choices: Choices,
}

impl Arguments {
    pub fn run(mut self) -> Outcome {
        self.output.take_if(|path| path.as_os_str() == "-");
        let extension =
            self.output.as_ref().and_then(|path| Some(path.extension()?.to_str()?.to_lowercase()));
        let is_source = matches!(extension.as_deref(), Some("c" | "cc" | "cpp" | "cxx"));
        let implied = match extension.as_deref() {
            Some("rs") => Some(Language::Rust),
            Some("h" | "hh" | "hpp") => Some(Language::C),
            _ => is_source.then_some(Language::C),
        };
        if self.lang.zip(implied).is_some_and(|(given, implied)| given != implied) {
            return Err(Failure::Usage("--lang contradicts the extension of the -o file".into()));
        }
        let header = self.output.as_ref().filter(|_| is_source).map(|path| path.with_extension("h"));
        if let Some(depfile) = &self.depfile {
            let absolute = |path: &PathBuf| std::path::absolute(path).ok();
            if self.output.is_none()
                || self.output.iter().chain(&header).any(|path| absolute(path) == absolute(depfile))
            {
                return Err(Failure::Usage("--depfile and -o must each name a file of its own".into()));
            }
        }
        let header_name = header.as_ref().map(|path| path.file_name().unwrap_or_default().to_string_lossy());
        let options = Options {
            language: self.lang.or(implied),
            standalone: self.standalone,
            ..self.choices.options()
        };
        let model = Model::open(&self.model.unwrap_or_default(), &options)?;
        let inputs = model.files.clone();
        let (code, summary) = compile(model, header_name.as_deref())?;

        if let Some(path) = &self.output {
            let header = header.as_deref().zip(code.header.as_deref());
            let mut files = Vec::from_iter([(&**path, &*code.source)].into_iter().chain(header));
            let targets = Vec::from_iter(files.iter().map(|file| file.0));
            let rule = self.depfile.as_ref().map(|_| depfile::rule(&targets, &inputs)).transpose()?;
            files.extend(self.depfile.as_deref().zip(rule.as_deref()));
            output::save(&files, &inputs)?;
        }
        output::say(&summary.text());
        output::warn(&summary.warnings);
        if self.output.is_some() {
            Ok(())
        } else {
            output::print(|out| out.write_all(code.source.as_bytes()))
        }
    }
}
