//! Who may have which role, which address and which external id. These rules hold whoever asks.

use super::effects::{Effect, Effects, Touched};
use crate::aws::store::Item;
use crate::records::domains::{self, DomainClaim};
use crate::records::external_id;
use crate::{Context, Error, Result};

pub(super) fn require_roles_fit(subject: &Touched) -> Result<()> {
    subject.user().roles.iter().try_for_each(|role| role.require_fits("roles", subject.company.kind))
}

pub(super) async fn require_address_allowed(cx: &Context, effects: &Effects<'_>) -> Result<()> {
    if !effects.subject.arrives() {
        return Ok(());
    }
    require_domain_allows(cx, effects).await?;
    effects.subject.company.require_open(cx.now())
}

async fn require_domain_allows(cx: &Context, Effects { asker, subject, found, .. }: &Effects<'_>) -> Result<()> {
    let (user, domain) = (subject.user(), subject.user().email.domain());
    let Some(claim) = found.get(&DomainClaim::key_of(domain))? else { return Ok(()) };
    if claim.owner == user.tenant {
        return Ok(());
    }
    if claim.owner.tmc_id != user.tenant.tmc_id {
        return Err(Error::conflict(format!("The domain {domain} belongs to another company.")));
    }
    if !asker.speaks_for_tmc(user.tenant) {
        return Err(Error::forbidden(format!("The domain {domain} belongs to another company. Ask your TMC's admin.")));
    }
    // The TMC's own staff cannot be in `companyIds`, and sign in by password.
    let is_staff = user.tenant == user.tenant.tmc();
    let owner = domains::owner(cx, found, &user.email).await?;
    if !is_staff && owner.is_some_and(|owner| owner.connection_for(domain).is_some() && !owner.governs(user)) {
        return Err(Error::conflict(format!(
            "Addresses in {domain} sign in through their own company's SSO. Add this organisation to its companyIds first."
        )));
    }
    Ok(())
}

pub(super) async fn require_external_id_free(cx: &Context, effects: &mut Effects<'_>) -> Result<()> {
    let Effects { subject, found, conditions, .. } = effects;
    let Some(user) = subject.after() else { return Ok(()) };
    let Some((id, pointer)) = user.external_id.as_ref().zip(user.external_pointer()) else { return Ok(()) };
    if found.get(&pointer.key())?.is_some_and(|holder| holder.pid != user.pid) {
        let error = Error::conflict("Another user of this company has this externalId.");
        return Err(error.with_parameter("field", "externalId"));
    }
    if subject.has(&Effect::ExternalIdChanged) {
        external_id::require_free_in_tmc(cx, found, user, id, conditions).await?;
    }
    Ok(())
}
