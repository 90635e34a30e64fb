; Crossing a mountain pass. Trails are safe and slow. A ledge is quick, but a climber without a rope
; may fall, which ends the trip. Costs are hours.
(define (domain pass)
  (:requirements :typing :negative-preconditions :conditional-effects :probabilistic-effects)
  (:types hut)
  (:predicates (at ?h - hut) (trail ?from ?to - hut) (ledge ?from ?to - hut)
               (rope-at ?h - hut) (roped) (hurt))
  (:functions (hours ?from ?to - hut) (total-cost))

  ; One time in five, fog turns the walker back.
  (:action walk
    :parameters (?from ?to - hut)
    :precondition (and (at ?from) (trail ?from ?to) (not (hurt)))
    :effect (and (increase (total-cost) (hours ?from ?to))
                 (probabilistic 4/5 (and (not (at ?from)) (at ?to)))))

  (:action take-rope
    :parameters (?h - hut)
    :precondition (and (at ?h) (rope-at ?h) (not (roped)))
    :effect (and (roped) (not (rope-at ?h)) (increase (total-cost) 1)))

  ; One draw decides where the climber ends up, and what becomes of the rope or the climber.
  (:action climb
    :parameters (?from ?to - hut)
    :precondition (and (at ?from) (ledge ?from ?to) (not (hurt)))
    :effect (and (increase (total-cost) 2)
                 (probabilistic 0.96 (and (not (at ?from)) (at ?to))
                                0.04 (and (not (roped)) (when (not (roped)) (hurt)))))))
