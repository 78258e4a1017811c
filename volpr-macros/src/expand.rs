//! Asks the generator for code, and wraps it in a module.

use crate::cache::{Cache, Expansion, Key};
use crate::input::Input;
use proc_macro2::{Span, TokenStream};
use quote::{quote, quote_spanned};
use std::path::{Path, PathBuf};
use syn::{Error, Ident, Result};
use volpr_gen::{Generated, Language, Options};

pub fn expand(input: &Input) -> Result<TokenStream> {
    let folder = PathBuf::from(std::env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default());
    let key = || match input {
        Input::File(path) => Key::of_file(&folder.join(path.value())),
        Input::Inline(inline) => Key::of_text(&inline.text, &folder),
    };
    let expansion =
        Cache::of_this_build().get_or_make(key, || generate(input, &folder).map(Expansion::from))?;
    let Expansion { name, summary, source, warnings, files } = expansion;

    let whole = input.origin(None);
    let mut name: Ident = syn::parse_str(&name)?;
    name.set_span(whole);
    let summary = format!("The response of a model.\n\n```text\n{}\n```", summary.trim_end());
    let code: TokenStream = source.parse()?;
    // Including a file is what tells the compiler, on stable, that the crate depends on it.
    let files = files.iter().filter_map(|file| std::path::absolute(file).ok()?.to_str().map(String::from));
    let warning = (!warnings.is_empty()).then(|| warning(&warnings, input.first_token()));
    Ok(quote! {
        #[doc = #summary]
        pub mod #name {
            #(const _: &[u8] = ::core::include_bytes!(#files);)*
            #code
        }
        #warning
    })
}

fn generate(input: &Input, folder: &Path) -> Result<Generated> {
    let options = Options::default().language(Language::Rust).standalone(true);
    match input {
        Input::File(path) => volpr_gen::generate(folder.join(path.value()), &options).map_err(|error| {
            let text = error.to_string();
            Error::new(input.origin(None), text.strip_prefix("error: ").unwrap_or(&text))
        }),
        Input::Inline(inline) => volpr_gen::generate_from_str(&inline.text, folder, &options)
            .map_err(|error| Error::new(input.origin(error.span()), error.message())),
    }
}

/// On stable, a macro can warn only by setting off one of the compiler's lints. This one reads as "an expectation
/// is unfulfilled", gives the text as its note, and suggests no edit. It shows only on a token of the user's.
fn warning(text: &str, span: Span) -> TokenStream {
    quote_spanned! {span=>
        #[expect(while_true, reason = #text)]
        const _: () = ();
    }
}
