#![deny(warnings)]

volpr_macros::volterra_model! {
    system = { equation = "y'' + y' + 10*y + 20*y^2 + 20*y^3 = sin(pi*t)" },
    solver = { horizon = 20 },
}

fn main() {}
