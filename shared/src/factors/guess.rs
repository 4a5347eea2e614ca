//! Judging a factor's code. A verdict counts only once it is written over the count of wrong codes that allowed it, so
//! racing guesses gain nothing.

use crate::aws::store::{Stored, Transaction};
use crate::mail::Mail;
use crate::records::{Account, AuditEvent, Flow, WrongCodes};
use crate::{Context, Error, Result};

/// Holding one means that a code may be judged now.
pub(super) struct AllowedGuess<'a> {
    account: &'a Account,
    seen: Option<Stored<WrongCodes>>,
}

impl<'a> AllowedGuess<'a> {
    pub async fn take(cx: &Context, account: &'a Account) -> Result<Self> {
        let guess = Self::of_recovery_code(cx, account).await?;
        guess.require_no_wait(cx).map(|()| guess)
    }

    /// Nobody guesses 80 bits, so a wait does not hold one up. That leaves the owner a way in while someone who has the
    /// password sends wrong codes.
    pub async fn of_recovery_code(cx: &Context, account: &'a Account) -> Result<Self> {
        Ok(Self { account, seen: cx.store.get(&WrongCodes::key_of(&account.user.email)).await? })
    }

    fn require_no_wait(&self, cx: &Context) -> Result<()> {
        match self.seen.as_ref().map(|wrong| wrong.waits_until() - cx.now()) {
            Some(wait) if wait > 0 => Err(Error::too_many("wrong codes", wait)),
            _ => Ok(()),
        }
    }

    pub fn was_right(self, writes: &mut Transaction) {
        writes.delete_if_still(&WrongCodes::key_of(&self.account.user.email), self.seen.as_ref());
    }

    pub async fn was_wrong(self, cx: &Context, flow: Flow, reason: &str) -> Result<()> {
        self.require_no_wait(cx)?;
        let Account { user, company, .. } = self.account;
        let wrong = WrongCodes::after(self.seen.as_deref(), &user.email, cx.now());
        let wait =
            if wrong.is_waiting(cx.now()) { " Further codes are refused until a wait ends, or an unlock." } else { "" };
        let mut writes = Transaction::new();
        let event = AuditEvent::failure(cx, user.tenant, flow, &format!("{reason}{wait}")).about(user.pid);
        event.add_to(cx, writes.save(self.seen.as_ref(), &wrong));
        cx.note("FailedSignIns", 1);
        cx.store.commit(&writes).await?;
        if wrong.begins_waits() {
            Mail::wrong_codes(company).notify(cx, &user.email).await;
        }
        Ok(())
    }
}
