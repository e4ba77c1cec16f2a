<?xml version="1.0" encoding="UTF-8"?>
<!--
The probability that a dig near a pipe hits it, after Lee et al. (2003). The tree is reconstructed from the paper's
text, not copied from its figure.

Hits per km and year = B1 × P(hit). B1, digs per km and year, is a rate, so it is not an event of the tree.
B2 to B12 have no values here: each segment's come from the parameters. In a tree of your own, keep these names for
the events that should take those values, and give any other event its probability, as in <float value="0.1"/>.
-->
<opsa-mef>
  <define-fault-tree name="excavation">
    <define-gate name="hit">
      <label>A dig hits the pipe</label>
      <and>
        <basic-event name="B3"/>
        <basic-event name="B4"/>
        <basic-event name="B5"/>
        <gate name="unguided"/>
      </and>
    </define-gate>
    <define-gate name="unguided">
      <label>The dig is not kept clear of the pipe</label>
      <or>
        <gate name="unaware"/>
        <basic-event name="B6"/>
        <basic-event name="B2"/>
      </or>
    </define-gate>
    <define-gate name="unaware">
      <label>The operator does not know of the works</label>
      <and>
        <gate name="not_notified"/>
        <gate name="not_patrolled"/>
      </and>
    </define-gate>
    <define-gate name="not_notified">
      <label>No notice reaches the operator</label>
      <or>
        <basic-event name="B9"/>
        <gate name="no_call"/>
      </or>
    </define-gate>
    <define-gate name="no_call">
      <label>The digger never calls</label>
      <and>
        <basic-event name="B10"/>
        <gate name="marker_fails"/>
      </and>
    </define-gate>
    <define-gate name="marker_fails">
      <label>The marker does not prompt a call</label>
      <or>
        <basic-event name="B11"/>
        <basic-event name="B12"/>
      </or>
    </define-gate>
    <define-gate name="not_patrolled">
      <label>The patrol does not find the works</label>
      <or>
        <basic-event name="B7"/>
        <basic-event name="B8"/>
      </or>
    </define-gate>

    <define-basic-event name="B2"><label>Digs by machine near a known pipe</label></define-basic-event>
    <define-basic-event name="B3"><label>Digs deeper than the cover</label></define-basic-event>
    <define-basic-event name="B4"><label>The plate fails to protect</label></define-basic-event>
    <define-basic-event name="B5"><label>The warning sheet fails</label></define-basic-event>
    <define-basic-event name="B6"><label>The operator's map is wrong</label></define-basic-event>
    <define-basic-event name="B7"><label>No patrol passes in time</label></define-basic-event>
    <define-basic-event name="B8"><label>The patrol overlooks the works</label></define-basic-event>
    <define-basic-event name="B9"><label>The notice is lost</label></define-basic-event>
    <define-basic-event name="B10"><label>The digger does not ask first</label></define-basic-event>
    <define-basic-event name="B11"><label>The marker is not seen</label></define-basic-event>
    <define-basic-event name="B12"><label>The marker is ignored</label></define-basic-event>
  </define-fault-tree>
</opsa-mef>
