//! `spgrad methods`: the catalogue.

use serde_json::{Map, Value, json};
use spgrad::Method;

use crate::failure::Failure;
use crate::{console, text};

const LEGEND: &str = "
A gradient rule steps x ← x − αg, with g = Ax − b. Above, c is the Cauchy step gᵀg/gᵀAg and m the
minimal-gradient step gᵀAg/‖Ag‖². A monotone method lowers ½xᵀAx − bᵀx at every step.
Parameters are shown with their defaults; set them as in --method ss1:gamma=0.7.
";

const EXAMPLES: &str = "\
Examples:
  spgrad methods
  spgrad methods --json";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Print the list as JSON
    #[arg(long)]
    json: bool,
}

pub fn main(args: &Args) -> Result<(), Failure> {
    if args.json {
        let methods: Value = Method::ALL.iter().copied().map(to_json).collect();
        return console::print_json(&json!({ "methods": methods }));
    }
    let mut rows = vec![["method", "monotone", "what it is"].map(String::from).into()];
    for method in Method::ALL {
        let monotone = if method.is_monotone() { "yes" } else { "no" };
        rows.push([method.name(), monotone, method.summary()].map(String::from).into());
        let defaults: Vec<_> =
            method.parameters().map(|(key, default)| format!("{key}={default}")).collect();
        if !defaults.is_empty() {
            rows.push(vec![String::new(), String::new(), format!("  {}", defaults.join(" "))]);
        }
    }
    console::print(text::table(&rows, 3) + LEGEND)
}

fn to_json(method: Method) -> Value {
    let parameters: Map<_, _> =
        method.parameters().map(|(key, default)| (key.into(), default.into())).collect();
    json!({
        "name": method.name(),
        "monotone": method.is_monotone(),
        "summary": method.summary(),
        "parameters": parameters,
    })
}
