//! Airside's Lambda functions: HTTP in, HTTP out. The rules are in `airside-shared`.
//!
//! Each binary hands one [`Function`] to [`serve`]. The local gateway invokes the same values with the same events.
// The AWS SDK's futures nest so deep that a clean build can pass the default limit.
#![recursion_limit = "256"]

pub mod authorizer;
pub mod certificate_watch;
mod cookies;
mod edge;
pub mod endpoints;
pub mod event_router;
pub mod event_sender;
mod function;
mod job;
pub mod key_rotation;
mod log;
pub mod maintenance;
mod openapi;
mod pages;
mod reference;
mod refusal;
mod request;
mod response;
mod routes;
mod runtime;
mod scim;
pub mod secret_sweeper;
mod withdrawal;

pub use function::{Function, Invoked};
#[cfg(fuzzing)]
pub use request::fuzzing::read_in_every_way;
pub use runtime::serve;

/// Every function of the stack.
pub fn all() -> impl Iterator<Item = &'static Function> {
    endpoints::ALL.iter().copied().chain([
        &authorizer::FUNCTION,
        &certificate_watch::FUNCTION,
        &event_router::FUNCTION,
        &event_sender::FUNCTION,
        &key_rotation::FUNCTION,
        &maintenance::FUNCTION,
        &secret_sweeper::FUNCTION,
    ])
}
