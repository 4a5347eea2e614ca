//! Whoever makes a change must be allowed all that follows from it, on everyone whom it touches.

use super::Asker;
use super::effects::{Effect, Effects, Touched};
use crate::records::{Action, Caller, Login, Role, app_role};
use crate::{Context, Result, records};

/// An IdP and the person themselves can ask for nothing that touches anyone else, and hold no role to check.
pub(super) async fn authorize(cx: &Context, effects: &mut Effects<'_>) -> Result<()> {
    let Some(caller) = effects.asker.caller() else { return Ok(()) };
    for touched in effects.everyone() {
        let roles = touched.roles(&effects.found)?;
        for effect in touched.effects() {
            let needed = actions_for(effect, touched, !roles.is_empty());
            needed.into_iter().try_for_each(|action| records::authorize(caller, action, touched.user().tenant))?;
        }
        caller.require_rank(&roles)?;
    }
    require_proof_to_shed_own_factors(cx, caller, effects)?;
    require_may_grant(cx, effects).await
}

fn actions_for(effect: &Effect, touched: &Touched, holds_role: bool) -> Vec<Action> {
    use Effect::*;
    let own = match effect {
        Named(_) | AttributesChanged(_) => return vec![Action::ChangeUser],
        // The mailbox could be a vouching partner's own, and whoever reads it can set a password.
        Created if !touched.company.owns_domain(touched.user().email.domain()) => Action::AddOutsideAddress,
        Created | Deleted | ExternalIdChanged | Deactivated | Reactivated | SignedOut => Action::ChangeUser,
        Succeeded
        | Readdressed
        | CredentialsKept { .. }
        | Moved
        | RolesChanged
        | GroupsLeft
        | Unlinked
        | PasswordImported => Action::ChangeAccess,
        AppRolesChanged => Action::GiveAppRoles,
        PasswordCleared { is_shared: false } => Action::ClearPassword,
        PasswordCleared { is_shared: true } => Action::ClearSharedPassword,
        FactorsCleared { is_shared: false } => Action::ResetFactors,
        FactorsCleared { is_shared: true } => Action::ResetSharedFactors,
        PasswordReset | PasswordChanged | FactorAdded(..) | FactorRemoved(..) | BasisEnded(_)
        | RecoveryCodesRenewed => Action::SetCredentials,
    };
    [own].into_iter().chain(holds_role.then_some(Action::ChangeRoleHolder)).collect()
}

/// By whatever way an admin loses their own factors, it takes what removing them would.
fn require_proof_to_shed_own_factors(cx: &Context, caller: &Caller, effects: &Effects) -> Result<()> {
    let Some(own) = &caller.user else { return Ok(()) };
    let loses_them = |touched: &Touched| {
        touched.before.as_ref().is_some_and(|before| before.email == own.email)
            && touched.effects().iter().any(|effect| matches!(effect, Effect::FactorsCleared { .. }))
    };
    if !effects.everyone().any(loses_them) {
        return Ok(());
    }
    let has_factors = effects.found.get(&Login::key_of(&own.email))?.is_some_and(|login| login.factors.any());
    caller.require_fresh_sign_in(cx.now(), has_factors)
}

/// The platform's own roles each say who may give and take them. A move or the directory's word takes them regardless.
async fn require_may_grant(cx: &Context, effects: &mut Effects<'_>) -> Result<()> {
    let Effects { asker: Asker::Admin(caller), subject, conditions, .. } = effects else { return Ok(()) };
    let held = subject.before.as_ref().filter(|_| !subject.has(&Effect::Moved)).map_or(&[][..], |old| &old.app_roles);
    app_role::require_may_change(cx, caller, (held, &subject.user().app_roles), Role::GlobalAdmin, conditions).await
}
