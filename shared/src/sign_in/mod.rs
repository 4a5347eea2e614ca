//! A sign-in in progress, and the one gate through which it becomes a session.

mod answer;
mod code;
pub(crate) mod destination;
pub(crate) mod gate;
pub(crate) mod progress;
mod request;
mod steps;

pub use answer::collect_answer;
pub(crate) use answer::{Delivery, ResponseMode};
pub(crate) use code::{Code, CodeRequest};
pub(crate) use destination::Destination;
pub use destination::Outcome;
pub(crate) use progress::{Progress, Resumed, Step};
pub use request::{Hop, LoginPage, LoginPrompt, SignedIn, cancel, login_page};
pub(crate) use request::{PendingRequest, SignInRequest};
pub(crate) use steps::Applicant;
