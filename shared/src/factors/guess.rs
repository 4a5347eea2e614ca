//! Judging a factor's code. A verdict counts only once it is written over the count of wrong codes that allowed it, so
//! racing guesses gain nothing.

use crate::aws::store::{Stored, Transaction};
use crate::records::{AuditEvent, Flow, User, WrongCodes};
use crate::{Context, Error, Result};

/// Holding one means that a code may be judged now.
pub(super) struct AllowedGuess<'a> {
    user: &'a User,
    seen: Option<Stored<WrongCodes>>,
}

impl<'a> AllowedGuess<'a> {
    pub async fn take(cx: &Context, user: &'a User) -> Result<Self> {
        let seen = cx.store.get(&WrongCodes::key_of(&user.email)).await?;
        match seen.as_ref().map(|guesses| guesses.waits_until() - cx.now()) {
            Some(wait) if wait > 0 => Err(Error::too_many("wrong codes", wait)),
            _ => Ok(Self { user, seen }),
        }
    }

    pub fn was_right(self, writes: &mut Transaction) {
        writes.delete_if_still(&WrongCodes::key_of(&self.user.email), self.seen.as_ref());
    }

    pub async fn was_wrong(self, cx: &Context, flow: Flow, reason: &str) -> Result<()> {
        let guesses = WrongCodes::after(self.seen.as_deref(), &self.user.email, cx.now());
        let wait = if guesses.waits_until() > cx.now() {
            " Further codes are refused until a wait ends, or an unlock."
        } else {
            ""
        };
        let mut writes = Transaction::new();
        let event = AuditEvent::failure(cx, self.user.tenant, flow, &format!("{reason}{wait}")).about(self.user.pid);
        event.add_to(cx, writes.save(self.seen.as_ref(), &guesses));
        cx.note("FailedSignIns", 1);
        cx.store.commit(&writes).await
    }
}
