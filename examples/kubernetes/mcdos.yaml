# Three servers, at mcdos-0.mcdos:11211 and so on, which keep their contents through a rollout.
# Set `image` to where you have pushed the Dockerfile's image, then: kubectl apply -f mcdos.yaml
apiVersion: v1
kind: ConfigMap
metadata:
  name: mcdos
data:
  # To apply an edit once it has reached a pod: kubectl exec mcdos-0 -- mcdos-ctl reload
  mcdos.ini: |
    [server]
    ; of the container's limit
    memory = 80%
    admin = /run/mcdos/admin.sock
    metrics = 0.0.0.0:9150
    state_file = /var/lib/mcdos/state
    ; While a pod is away, clients may write its keys elsewhere. This bounds how long that can be.
    state_max_age = 10m
---
apiVersion: v1
kind: Service
metadata:
  name: mcdos
spec:
  clusterIP: None
  selector:
    app.kubernetes.io/name: mcdos
  ports:
    - {name: memcached, port: 11211}
    - {name: metrics, port: 9150}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: mcdos
spec:
  serviceName: mcdos
  replicas: 3
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      app.kubernetes.io/name: mcdos
  template:
    metadata:
      labels:
        app.kubernetes.io/name: mcdos
    spec:
      # Time to save. A pod that is killed before it has finished starts empty.
      terminationGracePeriodSeconds: 300
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 11211
        runAsGroup: 11211
        fsGroup: 11211
        # Otherwise every mount would open the state file to the group.
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: mcdos
          image: registry.example/mcdos:0.1.0
          args: [--config, /etc/mcdos/mcdos.ini, -c, "4096", -t, "2"]
          ports:
            - {name: memcached, containerPort: 11211}
            - {name: metrics, containerPort: 9150}
          resources:
            requests: {cpu: 500m, memory: 1Gi}
            limits: {memory: 1Gi}
          # /health answers while the cache is loaded, however long that takes, and /ready after it.
          livenessProbe:
            httpGet: {path: /health, port: metrics}
            timeoutSeconds: 3
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /ready, port: metrics}
            periodSeconds: 2
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: config, mountPath: /etc/mcdos, readOnly: true}
            - {name: run, mountPath: /run/mcdos}
            - {name: state, mountPath: /var/lib/mcdos}
      volumes:
        - {name: config, configMap: {name: mcdos}}
        - {name: run, emptyDir: {}}
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce]
        # Compressed values may be larger in the file than in memory.
        resources:
          requests: {storage: 2Gi}
