//! A stack of planes as the steps of a flat grid, for `--flat`.

use std::sync::Arc;

use isostream_protocol::Grid;

use crate::fault::Result;
use crate::layout::Place;
use crate::placement::Uneven;
use crate::variable::{Allowance, Planes, Variable};

struct Stack(Box<dyn Planes>);

impl Planes for Stack {
    fn read(&mut self, at: Place, out: &mut [u8]) -> Result<()> {
        self.0.read(Place { step: 0, plane: at.step, ..at }, out)
    }
}

/// Makes a step of each plane of `variable`, if it is a volume of one step.
pub(super) fn apply(variable: &mut Variable) {
    let [columns, rows, planes] = variable.grid.dims;
    if variable.times.len() > 1 || variable.on_boxes.is_some() || variable.grid.dims.contains(&1) {
        return;
    }
    variable.grid = Grid::placed([columns, rows, 1], variable.grid.affine());
    variable.times = vec![None; planes as usize];
    let within_planes = |Uneven { positions: [x, y, _], cause, is_stretched }| {
        (x.is_some() || y.is_some()).then_some(Uneven { positions: [x, y, None], cause, is_stretched })
    };
    variable.uneven = variable.uneven.take().and_then(within_planes);
    let open = variable.open.clone();
    variable.open = Arc::new(move |allowance: &Allowance| Ok(Box::new(Stack(open(allowance)?))));
}
