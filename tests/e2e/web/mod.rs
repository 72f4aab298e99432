//! The web view.

mod guards;
mod page;
