//! The file layouts that `volpr-gen` fills in. They are no interface: they change with the generator.

/// The Tera templates of generated code, by name.
pub const CODE: [(&str, &str); 5] = [
    ("about", include_str!("../files/about.tera")),
    ("module.rs", include_str!("../files/module.rs.tera")),
    ("header.h", include_str!("../files/header.h.tera")),
    ("source.c", include_str!("../files/source.c.tera")),
    ("definitions.c", include_str!("../files/definitions.c.tera")),
];

/// The runtime in C: the kernels in double and in single precision, the tables, the groups and the fill.
/// Every name at file scope begins with `volpr_`.
pub const C_RUNTIME: [&str; 5] = [
    include_str!("../files/c/double.c.in"),
    include_str!("../files/c/single.c.in"),
    include_str!("../files/c/table.c.in"),
    include_str!("../files/c/group.c.in"),
    include_str!("../files/c/fill.c.in"),
];

/// The Tera template of the report.
pub const REPORT: &str = include_str!("../files/report.html.tera");
