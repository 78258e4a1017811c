//! Keeps what the generator made, so that a rebuild for another reason does not solve the model again.
//!
//! An entry holds its whole key: the build of the macro, the model, and the bytes of every file that the model
//! names. It is served only if all of that is the same now, so neither a hash nor a file's date is trusted.
//! Whatever goes wrong with the cache costs only time.

use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use volpr_gen::Generated;

/// Each edit of an inline model makes an entry. Past this many, the oldest go.
const MOST_ENTRIES: usize = 256;
/// Ends an entry, which is otherwise cut short.
const END: &[u8] = b"end";

/// What the macro needs of the generator's result.
#[derive(Clone, Debug, PartialEq)]
pub struct Expansion {
    pub name: String,
    pub summary: String,
    pub source: String,
    /// One on each line.
    pub warnings: String,
    pub files: Vec<PathBuf>,
}

impl From<Generated> for Expansion {
    fn from(generated: Generated) -> Self {
        Self {
            name: generated.name().into(),
            summary: generated.summary().into(),
            source: generated.source().into(),
            warnings: generated.warnings().join("\n"),
            files: generated.files().into(),
        }
    }
}

/// Everything that a result may depend on, as it is at one moment.
#[derive(PartialEq)]
pub struct Key {
    /// The model's path, or its folder and its text.
    origin: String,
    files: Vec<(PathBuf, Vec<u8>)>,
}

impl Key {
    pub fn of_file(model: &Path) -> Self {
        let bytes = std::fs::read(model).unwrap_or_default();
        let mut files = named_files(&String::from_utf8_lossy(&bytes), model.parent().unwrap_or(model));
        files.push((model.into(), bytes));
        Self { origin: format!("{model:?}"), files }
    }

    pub fn of_text(model: &str, folder: &Path) -> Self {
        Self { origin: format!("{folder:?}\n{model}"), files: named_files(model, folder) }
    }

    fn bytes(&self, build: &str) -> Vec<u8> {
        let files = self.files.iter().flat_map(|(path, bytes)| [path.as_os_str().as_encoded_bytes(), bytes]);
        framed([build.as_bytes(), self.origin.as_bytes()].into_iter().chain(files))
    }
}

/// The files whose names stand between quotes in a model. Only the generator knows which it will read, and only
/// afterwards. If it reads another, the result is not kept.
fn named_files(model: &str, folder: &Path) -> Vec<(PathBuf, Vec<u8>)> {
    let names = model.split('"').chain(model.split('\''));
    let names = names.flat_map(|name| [name.into(), name.replace("\\u005c", "/").replace('\\', "/")]);
    let mut paths: Vec<PathBuf> =
        names.map(|name: String| folder.join(name)).filter(|path| path.is_file()).collect();
    paths.sort();
    paths.dedup();
    paths.into_iter().filter_map(|path| std::fs::read(&path).ok().map(|bytes| (path, bytes))).collect()
}

/// Each field behind its length.
fn framed<'a>(fields: impl IntoIterator<Item = &'a [u8]>) -> Vec<u8> {
    let mut bytes = Vec::new();
    for field in fields {
        bytes.extend_from_slice(&field.len().to_le_bytes());
        bytes.extend_from_slice(field);
    }
    bytes
}

fn fields(mut bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    std::iter::from_fn(move || {
        let (length, rest) = bytes.split_first_chunk()?;
        let field;
        (field, bytes) = rest.split_at_checked(usize::from_le_bytes(*length))?;
        Some(field)
    })
}

pub struct Cache {
    folder: PathBuf,
    build: &'static str,
}

impl Cache {
    /// It lies in Cargo's build folder, so `cargo clean` empties it.
    pub fn of_this_build() -> Self {
        Self { folder: Path::new(env!("OUT_DIR")).join("models"), build: env!("VOLPR_MACRO_BUILD") }
    }

    pub fn get_or_make<E>(
        &self,
        key: impl Fn() -> Key,
        make: impl FnOnce() -> Result<Expansion, E>,
    ) -> Result<Expansion, E> {
        let before = key();
        if let Some(expansion) = self.load(&before) {
            return Ok(expansion);
        }
        let expansion = make()?;
        // A file may have been saved while the model was being solved.
        if expansion.files.iter().all(|read| before.files.iter().any(|file| file.0 == *read))
            && key() == before
        {
            let _ = self.store(&before, &expansion);
        }
        Ok(expansion)
    }

    fn entry(&self, key: &Key) -> PathBuf {
        let mut hasher = DefaultHasher::new();
        key.origin.hash(&mut hasher);
        self.folder.join(format!("{:016x}", hasher.finish()))
    }

    fn load(&self, key: &Key) -> Option<Expansion> {
        let bytes = std::fs::read(self.entry(key)).ok()?;
        let [stored, name, summary, source, warnings, ref files @ .., END] =
            Vec::from_iter(fields(&bytes))[..]
        else {
            return None;
        };
        let text = |field: &[u8]| String::from_utf8(field.into()).ok();
        (stored == key.bytes(self.build)).then_some(())?;
        Some(Expansion {
            name: text(name)?,
            summary: text(summary)?,
            source: text(source)?,
            warnings: text(warnings)?,
            files: files.iter().map(|file| text(file).map(PathBuf::from)).collect::<Option<_>>()?,
        })
    }

    fn store(&self, key: &Key, expansion: &Expansion) -> std::io::Result<()> {
        let Expansion { name, summary, source, warnings, files } = expansion;
        let (stored, texts) =
            (key.bytes(self.build), [name, summary, source, warnings].map(String::as_bytes));
        let files = files.iter().map(|file| file.as_os_str().as_encoded_bytes());
        let bytes = framed([&stored[..]].into_iter().chain(texts).chain(files).chain([END]));
        // Several compilers may expand one model at once, and none must see half an entry.
        let entry = self.entry(key);
        let draft = entry.with_extension(format!("{}-{:?}", std::process::id(), std::thread::current().id()));
        std::fs::create_dir_all(&self.folder)?;
        std::fs::write(&draft, bytes)?;
        std::fs::rename(draft, entry)?;

        let mut entries: Vec<PathBuf> =
            std::fs::read_dir(&self.folder)?.flatten().map(|entry| entry.path()).collect();
        entries.sort_by_cached_key(|entry| entry.metadata().and_then(|metadata| metadata.modified()).ok());
        entries.iter().rev().skip(MOST_ENTRIES).try_for_each(std::fs::remove_file)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::fs::write;

    const MODEL: &str =
        "system.equation = \"y' + y = f\"\nexcitation.f = { record = 'load.csv', sample_rate = 1 }";

    struct Project(tempfile::TempDir);

    impl Project {
        fn new() -> Self {
            let project = Self(tempfile::tempdir().unwrap());
            project.save("model.toml", MODEL);
            project.save("load.csv", "1\n2\n");
            project
        }

        fn save(&self, name: &str, text: &str) {
            write(self.0.path().join(name), text).unwrap();
        }

        /// The expansion, and whether the generator ran. `meanwhile` happens after it has read the files.
        fn expand(&self, build: &'static str, meanwhile: impl Fn()) -> (Expansion, bool) {
            let (cache, model) =
                (Cache { folder: self.0.path().join("cache"), build }, self.0.path().join("model.toml"));
            let mut ran = false;
            let make = || {
                ran = true;
                volpr_gen::generate(&model, &Default::default()).map(Expansion::from).inspect(|_| meanwhile())
            };
            (cache.get_or_make(|| Key::of_file(&model), make).unwrap(), ran)
        }

        fn solves(&self) -> bool {
            self.expand("one", || ()).1
        }
    }

    #[test]
    fn a_result_is_reused_until_an_input_or_the_generator_changes() {
        let project = Project::new();
        let (first, ran) = project.expand("one", || ());
        assert!(ran && project.expand("one", || ()) == (first.clone(), false));
        project.save("load.csv", "1\n3\n");
        assert_ne!(project.expand("one", || ()).0.source, first.source);
        project.save("model.toml", &MODEL.replace("= 1", "= 2"));
        assert!(project.solves() && !project.solves());
        assert!(project.expand("two", || ()).1);
    }

    #[test]
    fn a_result_is_not_kept_if_a_file_changed_meanwhile_or_was_not_foreseen() {
        let project = Project::new();
        project.expand("one", || project.save("load.csv", "5\n6\n"));
        assert!(project.solves());
        project.save("model.toml", &MODEL.replace("'load.csv'", "\"\\u006coad.csv\""));
        assert!(project.solves() && project.solves());
    }

    #[test]
    fn an_entry_that_is_cut_short_is_not_served() {
        let project = Project::new();
        project.solves();
        let entry =
            std::fs::read_dir(project.0.path().join("cache")).unwrap().next().unwrap().unwrap().path();
        let bytes = std::fs::read(&entry).unwrap();
        write(entry, &bytes[..bytes.len() - 20]).unwrap();
        assert!(project.solves());
    }
}
