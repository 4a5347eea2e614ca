//! Keeping alive the session in which a person changes their factors, although the change ends others like it.

use uuid::Uuid;

use super::proof::{FactorRef, Method};
use super::{Account, Session, Strength, UsedFactor};
use crate::people::Staged;
use crate::records::{FactorBasis, User};
use crate::{Context, Error, Result};

/// `account` is from before the change, and `added` is the factor that it confirms, if any.
pub(crate) async fn carry_over(
    cx: &Context,
    (account, sid): (&Account, Uuid),
    added: Option<UsedFactor>,
    Staged { user, writes, .. }: &mut Staged,
) -> Result<()> {
    let seen = cx.store.get(&Session::key_of(user.pid, sid)).await?;
    // One that has ended since the caller was checked must not come back.
    let seen = seen.filter(|session| session.stands_with(account)).ok_or_else(|| Error::bad_token("it has ended"))?;
    let after = Account { user: user.clone(), ..account.clone() };
    if seen.stands_with(&after) {
        return Ok(());
    }
    let mut session = Session { revocation_digest: after.revocation_digest(None), ..seen.item.clone() };
    match added.filter(|_| seen.strength.is_default()) {
        Some(factor) => session.count_as_mfa(user, factor),
        None => session.factor = Some(FactorRef::of(user, FactorBasis::EveryFactor)),
    }
    writes.replace(&seen, &session);
    Ok(())
}

impl Session {
    fn stands_with(&self, account: &Account) -> bool {
        let FactorRef { basis, version } = self.factor_ref();
        self.revocation_digest == account.revocation_digest(None) && version == account.user.version_of(basis)
    }

    /// The sign-in gets no younger by it, or a stolen session could stay fresh for ever.
    fn count_as_mfa(&mut self, user: &User, factor: UsedFactor) {
        let (mut methods, at) = (self.methods(), self.auth_time());
        methods.extend([factor.kind.amr(), "mfa"].map(|name| Method { name: name.to_owned(), at }));
        methods.dedup_by(|one, other| one.name == other.name);
        (self.methods, self.strength) = (methods, Strength::MultiFactor);
        self.factor = Some(FactorRef::of(user, factor.basis));
    }
}
