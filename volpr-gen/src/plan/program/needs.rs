//! What functions need besides their own code.

use super::{Array, Callee, Clock, Data, Expr, Function, Program, Role, Rows, Statement, Table, Value, walk};
use std::rc::Rc;

/// Equal data is listed once.
#[derive(Default)]
pub struct Needs {
    pub data: Vec<Rc<Data>>,
    /// Each with whether it is read by ticks.
    pub tables: Vec<(Rc<Table>, bool)>,
    pub functions: Vec<Role>,
    pub state: bool,
    pub runtime: bool,
    pub table_fill: bool,
}

impl Needs {
    pub(super) fn of<'a>(functions: impl IntoIterator<Item = &'a Function>) -> Self {
        let mut needs = Self::default();
        for function in functions {
            walk(&function.body, &mut |statement| {
                match statement {
                    Statement::Row(_, Rows { array, .. }, _) | Statement::Store(array, ..) => {
                        needs.array(array)
                    }
                    Statement::Phasor(..) => needs.runtime = true,
                    Statement::Fill(table, clock, ..) => {
                        needs.table(table, *clock);
                        needs.table_fill = true;
                    }
                    _ => {}
                }
                statement.nodes(&mut |expr| match expr {
                    Expr::Load(array, _) => needs.array(array),
                    Expr::Call(Callee::Table(table, clock), _) => needs.table(table, *clock),
                    Expr::Value(Value::State(_)) => needs.state = true,
                    Expr::Call(Callee::Own(role), _) => {
                        needs.functions.push(*role);
                        needs.state = true;
                    }
                    Expr::Call(..) => needs.runtime = true,
                    _ => {}
                });
            });
        }
        needs
    }

    pub fn data_index(&self, data: &Rc<Data>) -> Option<usize> {
        self.data.iter().position(|known| Rc::ptr_eq(known, data) || known == data)
    }

    pub fn table_index(&self, table: &Rc<Table>) -> Option<usize> {
        self.tables.iter().position(|known| Rc::ptr_eq(&known.0, table))
    }

    fn array(&mut self, array: &Array) {
        self.state |= *array == Array::State;
        if let Array::Constant(data) = array
            && self.data_index(data).is_none()
        {
            self.data.push(data.clone());
        }
    }

    fn table(&mut self, table: &Rc<Table>, clock: Clock) {
        let index = self.table_index(table).unwrap_or_else(|| {
            self.tables.push((table.clone(), false));
            self.tables.len() - 1
        });
        self.tables[index].1 |= clock == Clock::Ticks;
        self.runtime = true;
        self.state |= table.in_state.is_some();
    }
}

impl Function {
    pub fn needs(&self) -> Needs {
        Needs::of([self])
    }
}

impl Program {
    pub fn needs(&self) -> Needs {
        Needs::of(self.functions.iter().map(Rc::as_ref))
    }
}
