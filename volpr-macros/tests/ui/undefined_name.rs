volpr_macros::volterra_model! {
    name = "beam",
    system = { equation = "y'' + damping*y' + y = f" },
    parameters = { dampng = 1 },
    excitation = { f = "sin(t)" },
}

fn main() {
    beam::y(1.0);
}
