use volpr_macros::volterra_model;

volterra_model! { system = { equation = "y' + y = 1" }, solver = { ordr = 2 } }
volterra_model! { system = { equation = "y' + y = 1" }, output = { sample_rate = 10kHz } }
volterra_model! { system = { equation = "y' + y = f" }, excitation = { f = sin(t) } }
volterra_model! { system = { equation = "y' + y = 1" } solver = { order = 2 } }
volterra_model! {}

fn main() {}
