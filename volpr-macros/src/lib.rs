//! [`volterra_model!`] compiles a nonlinear dynamic model to a closed-form response while your
//! crate builds. The code that it expands to is `no_std` and needs no other crate.

mod cache;
mod expand;
mod input;

/// Defines a module, named after the model, with the model's response as functions.
///
/// Give it the path of a model file, relative to the crate's `Cargo.toml`:
///
/// ```text
/// volterra_model!("models/duffing.toml");
/// ```
///
/// Or give it the same tables and keys inline:
///
/// ```
/// volpr_macros::volterra_model! {
///     name = "lag",
///     system = { equation = "y' + y = f" },
///     excitation = { f = "1" },
///     output = { precision = "f32", sample_rate = 1000 },
/// }
///
/// assert!((lag::y(1.0) - 0.632_12).abs() < 1e-5);
/// assert!((lag::y_at_tick(1000) - 0.632_12).abs() < 1e-5);
/// ```
///
/// Editing the model, or a file that it names, rebuilds the crate and solves the model again. Any other
/// rebuild reuses the last result. A model that is refused is a compile error. A large error or a
/// diverging series is a compiler warning, which a `tolerance` that is met silences.
#[proc_macro]
pub fn volterra_model(tokens: proc_macro::TokenStream) -> proc_macro::TokenStream {
    syn::parse(tokens)
        .and_then(|input| expand::expand(&input))
        .unwrap_or_else(syn::Error::into_compile_error)
        .into()
}
