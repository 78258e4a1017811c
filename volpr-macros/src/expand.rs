//! Asks the generator for code, and wraps it in a module.

use crate::input::Input;
use proc_macro2::{Span, TokenStream};
use quote::{quote, quote_spanned};
use std::path::PathBuf;
use syn::{Error, Ident, Result};
use volpr_gen::{Language, Options};

pub fn expand(input: &Input) -> Result<TokenStream> {
    let folder = PathBuf::from(std::env::var_os("CARGO_MANIFEST_DIR").unwrap_or_default());
    let options = Options::default().language(Language::Rust).standalone(true);
    let whole = input.origin(None);
    let generated = match input {
        Input::File(path) => volpr_gen::generate(folder.join(path.value()), &options).map_err(|error| {
            let text = error.to_string();
            Error::new(whole, text.strip_prefix("error: ").unwrap_or(&text))
        }),
        Input::Inline(inline) => volpr_gen::generate_from_str(&inline.text, &folder, &options)
            .map_err(|error| Error::new(input.origin(error.span()), error.message())),
    }?;

    let mut name: Ident = syn::parse_str(generated.name())?;
    name.set_span(whole);
    let summary = format!("The response of a model.\n\n```text\n{}\n```", generated.summary().trim_end());
    let code: TokenStream = generated.source().parse()?;
    // Including a file is what tells the compiler, on stable, that the crate depends on it.
    let files = generated
        .files()
        .iter()
        .filter_map(|file| std::path::absolute(file).ok()?.to_str().map(String::from));
    let warning = warning(generated.warnings(), whole);
    Ok(quote! {
        #[doc = #summary]
        pub mod #name {
            #(const _: &[u8] = ::core::include_bytes!(#files);)*
            #code
        }
        #warning
    })
}

/// On stable, a macro can warn only by using a deprecated item.
fn warning(warnings: &[String], span: Span) -> Option<TokenStream> {
    let note = warnings.join("\n");
    (!warnings.is_empty()).then(|| {
        quote_spanned! {span=>
            const _: () = {
                #[deprecated(note = #note)]
                struct Model;
                let _ = Model;
            };
        }
    })
}
