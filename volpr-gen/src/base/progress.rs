//! Tells the command line what the library is busy with. The library itself prints nothing.

use std::sync::OnceLock;

type Listener = Box<dyn Fn(String) + Send + Sync>;

static LISTENER: OnceLock<Listener> = OnceLock::new();

#[cfg(feature = "cli")]
pub fn listen(listener: impl Fn(String) + Send + Sync + 'static) {
    LISTENER.get_or_init(|| Box::new(listener));
}

pub fn report(activity: std::fmt::Arguments) {
    if let Some(listener) = LISTENER.get() {
        listener(activity.to_string());
    }
}
