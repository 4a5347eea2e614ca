//! The one way in which a person is added, changed or removed. Admins, imports, SCIM, SSO and sign-up differ only in
//! who asks.
//!
//! A [`Change`] is worked out into [`effects::Effects`], before anything is written. `authority` judges that value, and
//! the writes, the audit events, the notices and the mail are all derived from it.

mod admission;
mod audit;
mod authority;
mod change;
mod effects;
mod leavers;
mod logins;
mod mails;
mod news;
mod own;
mod readdressing;
mod work_out;
mod writes;

pub(crate) use change::{Asker, Change, DirectoryWord, IdpWord, Staged, Wish, refusal_of};
pub(crate) use mails::Mails;
pub(crate) use own::{OwnChange, stage_own};
