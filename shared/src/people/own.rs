//! A signed-in person's changes of their own password and factors. The flow has checked their proof.

use uuid::Uuid;

use super::effects::{Effect, Effects, Touched};
use super::{Asker, Staged};
use crate::aws::store::{Found, Stored, Transaction};
use crate::records::{Account, FactorBasis, FactorType, Login, User};
use crate::{Context, Error, Result};

#[derive(Clone, Copy)]
pub(crate) enum OwnChange {
    /// By a mailed code.
    ResetPassword,
    ChangePassword,
    AddFactor(FactorType, Uuid),
    RemoveFactor(FactorType, Uuid),
    RenewRecoveryCodes,
}

/// `login` has the change made. `found` must hold the account, and `writes` is what the proof spends.
pub(crate) async fn stage_own(
    cx: &Context,
    (account, found): (&Account, Found),
    (seen, mut login): (&Stored<Login>, Login),
    change: OwnChange,
    writes: Transaction,
) -> Result<Staged> {
    let before = found.get(&User::key_of(account.user.pid))?.ok_or_else(Error::raced)?;
    let mut effects = Effects {
        asker: Asker::Themselves,
        action: "",
        subject: Touched::new(Some(before), account.user.clone(), account.company.clone()),
        others: Vec::new(),
        logins: Vec::new(),
        found,
        conditions: writes,
    };
    let effect = match change {
        OwnChange::ResetPassword => Effect::PasswordReset,
        OwnChange::ChangePassword => Effect::PasswordChanged,
        OwnChange::AddFactor(kind, id) => Effect::FactorAdded(kind, id),
        OwnChange::RemoveFactor(kind, id) => Effect::FactorRemoved(kind, id),
        OwnChange::RenewRecoveryCodes => Effect::RecoveryCodesRenewed,
    };
    let ended = bases_ended(change, seen, &login).into_iter().map(Effect::BasisEnded);
    effects.touch_all(cx, seen, &Vec::from_iter(ended.chain([effect]))).await?;
    if let Some(readdressed) = &mut login.readdressed {
        readdressed.has_new_credential |= !matches!(change, OwnChange::RemoveFactor(..));
    }
    effects.rewrite(seen.clone(), login);
    effects.stage(cx).await
}

fn bases_ended(change: OwnChange, before: &Login, after: &Login) -> Vec<FactorBasis> {
    match change {
        OwnChange::AddFactor(..) if !before.factors.any() => vec![FactorBasis::NoFactor],
        OwnChange::RemoveFactor(_, id) => {
            let codes = (!after.factors.any()).then_some(FactorBasis::RecoveryCode);
            [FactorBasis::Factor(id), FactorBasis::EveryFactor].into_iter().chain(codes).collect()
        }
        _ => Vec::new(),
    }
}
