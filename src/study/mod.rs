//! Many steady states of one deck, with some of its values changed.

pub mod adjustment;
pub mod advice;
pub mod batch;
pub mod digest;
mod evaluator;
mod figure;
pub mod grid;
pub mod manifest;
pub mod merge;
pub mod mismatch;
pub mod optimize;
pub mod requirement;
mod resaved;
pub mod roots;
pub mod scatter;
mod shunt;
pub mod store;
pub mod table;
pub mod trough;
pub mod tune;
pub mod turn_on;

pub use evaluator::Evaluator;
pub use figure::Figure;
pub use requirement::Requirement;
