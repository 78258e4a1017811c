//! The power series of equations whose coefficients are any formulas of the run-time parameters.
//!
//! Each such formula becomes a parameter of its own, in which the series is then a polynomial as usual.

use crate::base::error::Result;
use crate::base::limits;
use crate::maths::algebra::{Coefficient, Monomial};
use crate::prepare::Variables;
use crate::prepare::series::Expansion;
use crate::read::expr::{Graph, Id, Node, Operator};
use crate::read::model::{Equations, Model, OpenParameter};

pub struct Lifted {
    /// The model's, with the formulas that the new parameters stand for.
    pub graph: Graph,
    pub formulas: Vec<Id>,
    pub expansion: Expansion,
    /// For each equation, the factor on each slot.
    pub linear: Vec<Vec<Coefficient>>,
}

pub fn lift(model: &Model, system: &Equations) -> Result<Lifted> {
    let (mut graph, mut system, mut formulas) = (model.graph.clone(), system.clone(), Vec::new());
    let mut copies = Vec::from_iter(0..graph.len());
    let is_formula = |id: Id| model.graph.uses(id) == Default::default() && model.graph.value(id).is_none();
    let mut parameter = |graph: &mut Graph, formula: Id| {
        let index = formulas.iter().position(|&known| known == formula).unwrap_or(formulas.len());
        formulas.extend((index == formulas.len()).then_some(formula));
        graph.add(Node::Open(index), graph.span(formula))
    };
    for id in model.graph.reachable(system.roots()).into_iter().filter(|&id| !is_formula(id)) {
        let (mut node, span) = (graph.node(id), graph.span(id));
        if let Node::Binary(Operator::Divide, a, b) = node
            && is_formula(b)
        {
            let one = graph.constant(1.0, span)?;
            let inverse = graph.add(Node::Binary(Operator::Divide, one, b), span)?;
            let above = if is_formula(a) { parameter(&mut graph, a)? } else { copies[a] };
            node = Node::Binary(Operator::Multiply, above, parameter(&mut graph, inverse)?);
        } else {
            for operand in node.operands().filter(|&operand| is_formula(operand)) {
                copies[operand] = parameter(&mut graph, operand)?;
            }
            node = node.with_operands(|operand| copies[operand]);
        }
        copies[id] = graph.add(node, span)?;
    }
    for root in system.residuals.iter_mut().chain(system.defined.iter_mut().map(|defined| &mut defined.root))
    {
        *root = if is_formula(*root) { parameter(&mut graph, *root)? } else { copies[*root] };
    }
    if formulas.len() > Monomial::VARIABLES {
        return Err(limits::exceeded("coefficients that depend on run-time parameters", Monomial::VARIABLES));
    }
    let usual = graph.evaluate(&graph.reachable(formulas.iter().copied()), 0.0, &model.usual_values());
    let named = |&formula: &Id| {
        let open = graph
            .reachable([formula])
            .into_iter()
            .find_map(|id| if let Node::Open(index) = graph.node(id) { Some(index) } else { None });
        OpenParameter { range: [-1.0, 1.0], usual: usual[formula], ..model.open[open.unwrap_or(0)].clone() }
    };
    let own = Model { open: formulas.iter().map(named).collect(), graph: graph.clone(), ..model.clone() };
    system.rest.iter_mut().for_each(|rest| rest.open = own.usual_values());
    let (expansion, linear) =
        Expansion::with_open_poles(&graph, &system, &Variables::new(&own, system.roots())?)?;
    Ok(Lifted { graph, formulas, expansion, linear })
}
